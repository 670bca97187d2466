// Annotations steer one function, whatever the command line says.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -I%include -S -o %t.s %s \
// DEFINE:   -fpass-plugin=%plugin -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics
// RUN: %{clang} 2>&1 | FileCheck %s --check-prefixes=CHECK,AUTO
// RUN: %{clang} -mllvm -insitu-mode=off 2>&1 | FileCheck %s --check-prefixes=CHECK,OFF
// RUN: not %{clang} -DIMPOSSIBLE 2>&1 | FileCheck %s --check-prefix=FAILS
//
// The demand also holds where only the IR travels.
// RUN: not %{clang} -DIMPOSSIBLE -emit-llvm 2>&1 | FileCheck %s --check-prefix=FAILS
//
// RUN: not %{clang} -O0 2>&1 | FileCheck %s --check-prefix=O0
// O0: error: insitu: secret must not spill, but unoptimised code keeps its values on the stack
#include "insitu.h"

#define ROW(i) (x[i] ^ x[(i + 1) % 16] ^ x[(i + 2) % 16] ^ x[(i + 3) % 16] ^ x[(i + 7) % 16])
#define ROWS(i) ROW(i), ROW(i + 1), ROW(i + 2), ROW(i + 3)
#define LAYER(name) \
  void name(unsigned *x) { \
    unsigned y[16] = {ROWS(0), ROWS(4), ROWS(8), ROWS(12)}; \
    _Pragma("unroll") for (int i = 0; i < 16; i++) x[i] = y[i]; \
  }

// AUTO: directives.c:[[@LINE+2]]:{{.*}} rewrote plain by {{.*}}: spills + reloads {{[0-9]+}} -> {{[0-9]+}}, estimated cycles
// OFF: plain is unchanged: insitu is off for this function
LAYER(plain)
// CHECK: rewrote on by
INSITU_ON LAYER(on)
// CHECK: off is unchanged: insitu is off for this function
INSITU_OFF LAYER(off)
// CHECK: rewrote forced by {{.*}}in-situ
INSITU_FORCE LAYER(forced)
// CHECK: rewrote secret by {{.*}} -> 0, estimated cycles
INSITU_ON INSITU_NO_SPILL LAYER(secret)

// CHECK: warning: insitu: buffered must not spill, but keeps local variables on the stack
void fill(unsigned *);
INSITU_NO_SPILL unsigned buffered(void) {
  unsigned local;
  fill(&local);
  return local;
}

#ifdef IMPOSSIBLE
void elsewhere(void);
// FAILS: error: insitu: crowded must not spill, but has {{[0-9]+}} spills and reloads
INSITU_NO_SPILL void crowded(volatile unsigned *x) {
  unsigned y[24];
#pragma unroll
  for (int i = 0; i < 24; i++)
    y[i] = x[i];
  elsewhere();
#pragma unroll
  for (int i = 0; i < 24; i++)
    x[i] = y[i];
}
#endif
