// Loops over a constant table are unrolled, however clang has vectorised them, and become blocks.
// REQUIRES: host-x86_64
// DEFINE: %{check} = FileCheck %s --implicit-check-not=fault
// RUN: %agree -DTYPE=uint32_t -insitu-mode=force | %{check} --check-prefix=FORCED
// RUN: %agree -DTYPE=uint64_t -DBINARY -insitu-mode=force | %{check} --check-prefix=FORCED
// RUN: %agree -DTYPE=uint64_t -DBINARY | %{check}
// Strict floats keep every bit.
// RUN: %agree -DTYPE=float | %{check}
// FORCED: rewrote rewritten by unrolled+{{.*}}in-situ
// CHECK: rewrote rewritten by unrolled

#include <stdint.h>

#define SIZE 16
#include "maps.h"

#define CELLS(i, a, b, c, d) NOISE(i, a) % 2, NOISE(i, b) % 2, NOISE(i, c) % 2, NOISE(i, d) % 2,
#define LINE(i) {CELLS(i, 0, 1, 2, 3) CELLS(i, 4, 5, 6, 7) CELLS(i, 8, 9, 10, 11) CELLS(i, 12, 13, 14, 15)},

static const TYPE table[SIZE][SIZE] = {EACH(LINE)};

void kernel(TYPE *state) {
  TYPE x[SIZE];
  for (int i = 0; i < SIZE; i++)
    x[i] = state[i];
  for (int i = 0; i < SIZE; i++) {
    TYPE sum = 0;
    for (int j = 0; j < SIZE; j++)
#ifdef BINARY
      sum ^= table[i][j] ? x[j] : 0;
#else
      sum += table[i][j] * x[j];
#endif
    state[i] = sum;
  }
}
