// Code that does not spill is left alone unless it gains more than the estimate may be wrong by.
// RUN: clang --target=aarch64-linux-gnu -O3 -DROWS=8 -ffreestanding -fpass-plugin=%plugin -Rpass-missed=insitu \
// RUN:   -S -o /dev/null %s 2>&1 | FileCheck %s
// CHECK: k is unchanged: no candidate beats the original
// A ROWS x 8 tile of a float matrix product with NEON lane products, four steps at a time.
#include <arm_neon.h>
#ifndef ROWS
#define ROWS 4
#endif
#define UNROLL _Pragma("clang loop unroll(full)")
void k(float32x4_t *restrict c, const float32x4_t *a, const float32x4_t *b, long n) {
  float32x4_t t[ROWS][2];
  UNROLL for (int i = 0; i < 2 * ROWS; i++) t[i / 2][i % 2] = c[i];
  for (long s = 0; s < n; s++, a += ROWS, b += 8)
    UNROLL for (int l = 0; l < 4; l++) UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int j = 0; j < 2; j++)
      t[i][j] = vmlaq_n_f32(t[i][j], b[2 * l + j], a[i][l]);
  UNROLL for (int i = 0; i < 2 * ROWS; i++) c[i] = t[i / 2][i % 2];
}
