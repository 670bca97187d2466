// Under force, a dense map in a loop runs in situ in every ring, and computes what it did.
// DEFINE: %{force} = %agree -insitu-mode=force
// DEFINE: %{check} = FileCheck %s --implicit-check-not=fault
// RUN: %{force} -DTYPE=uint32_t -DBINARY | %{check}
// RUN: %{force} -DTYPE=uint32_t | %{check}
// RUN: %{force} -DTYPE=uint64_t -DSINGULAR | %{check}
// RUN: %{force} -DTYPE=float -DREAL -DTOLERANCE=1e-4 -insitu-fp=relaxed | %{check}
// RUN: %{force} -DTYPE=double -DREAL -DTOLERANCE=1e-12 -ffast-math | %{check}
// CHECK: rewrote rewritten by {{.*}}in-situ

// The state, a constant and the counter fit the registers of a Cortex-M4.
// DEFINE: %{m4} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 -I%S/Inputs -S %s -o - \
// DEFINE:   -fpass-plugin=%plugin -mllvm -insitu-mode=force -mllvm -insitu-fp=relaxed
// RUN: %{m4} -DTYPE=uint32_t -DBINARY | FileCheck %s --check-prefix=LOOP
// RUN: %{m4} -DTYPE=uint32_t | FileCheck %s --check-prefix=LOOP
// RUN: %{m4} -DTYPE=float -DREAL | FileCheck %s --check-prefix=LOOP
// LOOP: Inner Loop Header
// LOOP-NOT: {{Spill|Reload}}
// LOOP: bne

#if defined BINARY
#define PLUS ^
#define ENTRY(i, j) (NOISE(i, j) % 3 != 0)
#elif defined REAL
#define ENTRY(i, j) (((int)NOISE(i, j) - 32768) / 65536.0)
#elif defined SINGULAR
#define ENTRY(i, j) (NOISE(i % 5, j) % 50 * 2)
#else
#define ENTRY(i, j) (NOISE(i, j) % 1000 + 2)
#endif
#define SIZE 8
#include "maps.h"

static volatile int steps = 3;

void kernel(TYPE *state) {
  EACH(LOAD)
  for (int step = steps; step != 0; step--) {
    STEP
  }
  EACH(STORE)
}
