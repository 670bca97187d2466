// Stencils are transposed as gathers, whatever their shape and size, and step by step where their arrays overlap.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 plugin
// RUN: FileCheck %s < %t.O0.derived.ll
// Only a gather tests whether its arrays overlap.
// CHECK-LABEL: define {{.*}} @line_t(
// CHECK:       icmp u{{..}} ptr
// CHECK-LABEL: define {{.*}} @backwards_t(
// CHECK:       icmp u{{..}} ptr
// CHECK-LABEL: define {{.*}} @wave_t(
// CHECK:       icmp u{{..}} ptr
// CHECK-LABEL: define {{.*}} @folded_t(
// CHECK:       icmp u{{..}} ptr
// CHECK-LABEL: define {{.*}} @cube_t(
// CHECK:       icmp u{{..}} ptr
// CHECK-LABEL: define {{.*}} @taps_t(
// CHECK:       icmp u{{..}} ptr
// CHECK-LABEL: define {{.*}} @rows_t(
// CHECK:       icmp u{{..}} ptr
// CHECK-LABEL: define {{.*}} @line_tt(
#define RING_REALS
typedef double T;
#include "check.h"

#define STENCIL(name, ...)                                          \
  void name(T *out, const T *in, const T *c, int n) { __VA_ARGS__ } \
  INSITU_TRANSPOSE(name##_t, name, (linear, linear, const, const), T *, T *, const T *, int);

STENCIL(line, for (int i = 2; i < n; i++) out[i] = c[0] * in[i - 2] - in[i] / 3 + c[i] * (in[i + 1] - in[i - 2]);)
STENCIL(backwards, for (int i = n; i > 0; i--) out[2 * i] += in[2 * i - 2] - in[2 * i + 1] - 2 * in[2 * i + 2];)
STENCIL(wave, for (int i = 1; i < n - 1; i++) for (int j = 1; j < n; j++) {
  const T *at = in + i * (n + 1) + j;
  out[i * n + j] = 2 * *at - out[i * n + j] + c[i + j] * (at[-1] + at[1] + at[-n - 1] + at[n + 2] - 4 * *at);
})
// Rows of the output overlap if n is large.
STENCIL(folded, for (int i = 0; i < 4; i++) for (int j = 0; j < n; j++) out[5 * i + j] = in[20 * i + j] + in[20 * i + j + 21];)
STENCIL(cube, for (int i = 1; i < n / 2; i++) for (int j = 1; j < 6; j++) for (int k = 1; k < n / 2; k++) {
  int at = 100 * i + 10 * j + k;
  out[at] = in[at - 100] + in[at + 10] - .5 * in[at + 1];
})
// The taps may be in loops, and many are gathered a row at a time.
#define CONVOLUTION(name, HIGH, WIDE) STENCIL(name, for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) { \
  T sum = 0;                                                                                                  \
  for (int a = 0; a < HIGH; a++) for (int b = 0; b < WIDE; b++) sum += c[WIDE * a + b] * in[(i + a) * (n + 4) + j + b]; \
  out[i * n + j] = sum;                                                                                       \
})
CONVOLUTION(taps, 2, 3)
CONVOLUTION(rows, 5, 5)
INSITU_TRANSPOSE(line_tt, line_t, (linear, linear, const, const), T *, T *, const T *, int);

int main(void) {
  T c[64];
  fill(c, 64);
  const int places[] = {2000, 0, 1, 13};
  for (int n = 0; n < 16; n++)
    for (int k = 0; k < 4; k++) {
      T *out = m + places[k];
      CHECK_ALL(line, out, m, c, n);
      CHECK_ONCE(backwards(out, m, c, n), backwards_t(out, m, c, n));
      CHECK_ONCE(wave(out, m, c, n / (1 + k)), wave_t(out, m, c, n / (1 + k)));
      CHECK_ONCE(folded(out, m, c, n), folded_t(out, m, c, n));
      CHECK_ONCE(cube(out, m, c, n), cube_t(out, m, c, n));
      CHECK_ONCE(taps(out, m, c, n), taps_t(out, m, c, n));
      CHECK_ONCE(rows(out, m, c, n), rows_t(out, m, c, n));
    }
  return failures;
}
