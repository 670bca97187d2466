// Filters, sparse and dense products, stencils and transforms over floats.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 O3 fast plugin
#define RING_REALS
typedef double T;
#include "check.h"
#include <complex.h>
#include <sys/resource.h>

void fir(T *y, const T *x, const T *h, int n, int taps) {
  for (int i = 0; i < n; i++) {
    T sum = 0;
    for (int k = 0; k < taps && k <= i; k++) sum += h[k] * x[i - k];
    y[i] = sum;
  }
}
TWICE(fir, (linear, linear, const, const, const), T *y, T *x, const T *h, int n, int taps);

void biquad(T *y, const T *x, T *state, const T *c, size_t n) {
  T s1 = state[0], s2 = state[1];
  while (n--) {
    T in = *x++, out = c[0] * in + s1;
    s1 = c[1] * in - c[3] * out / 4 + s2;
    s2 = c[2] * in - c[4] * out / 4;
    *y++ = out;
  }
  state[0] = s1, state[1] = s2;
}
TWICE(biquad, (), T *y, T *x, T *state, const T *c, size_t n);

typedef struct { int rows, *start, *column; T *value; } Csr;
void csr(T *y, const Csr *a, const T *x) {
  for (int i = 0; i < a->rows; i++) {
    y[i] = 0;
    for (int k = a->start[i]; k < a->start[i + 1]; k++) y[i] += a->value[k] * x[a->column[k]];
  }
}
TWICE(csr, (linear, const, linear), T *y, const Csr *a, T *x);

void stencil(int n, T u[n][n], int steps) {
  T(*from)[n] = u, (*spare)[n] = calloc(n * n, sizeof(T)), (*to)[n] = spare;
  if (!spare) abort();
  for (int t = 0; t < steps; t++) {
    for (int i = 1; i < n - 1; i++)
      for (int j = 1; j < n - 1; j++)
        to[i][j] = 0.4 * from[i][j] + 0.1 * from[i - 1][j] + 0.2 * from[i + 1][j] - 0.3 * from[i][j + 1];
    T(*other)[n] = from;
    from = to, to = other;
  }
  if (from != u) memcpy(u, from, n * n * sizeof(T));
  free(spare);
}
TWICE(stencil, (), int n, T u[n][n], int steps);

void prefix(T *x, int n) {
  for (int i = 1; i < n; i++) x[i] += x[i - 1];
}
TWICE(prefix, (), T *x, int n);

// A delay line that memmove shifts, in a record with a length.
typedef struct { long length; T *line; } Delay;
void delay(Delay *d, T *x, int n) {
  for (int i = 0; i < n; i++) {
    T last = d->line[d->length - 1];
    memmove(d->line + 1, d->line, (d->length - 1) * sizeof(T));
    d->line[0] = x[i] + 0.5 * last;
    x[i] = last;
  }
}
TWICE(delay, (linear, linear, const), Delay *d, T *x, int n);

// Rows behind pointers, a triangular solve, and factors that must not be used where they are not finite.
void solve(T **rows, const T *c, int n) {
  for (int i = 0; i < n; i++) {
    for (int j = 0; j < i; j++) rows[i][0] -= c[(i * 7 + j) % 200] / n * rows[j][0];
    T scaled = rows[i][1] / (i % 3);
    rows[i][0] /= 2 + c[i];
    rows[i][1] = i % 3 ? scaled : 0;
  }
}
TWICE(solve, (linear, const, const), T **rows, const T *c, int n);

void fft(complex double *a, int n) {
  if (n == 1) return;
  complex double even[n / 2], odd[n / 2], w = 1, step = cos(2 * M_PI / n) - I * sin(2 * M_PI / n);
  for (int i = 0; i < n / 2; i++) even[i] = a[2 * i], odd[i] = a[2 * i + 1];
  fft(even, n / 2), fft(odd, n / 2);
  for (int i = 0; i < n / 2; i++, w *= step) a[i] = even[i] + w * odd[i], a[i + n / 2] = even[i] - w * odd[i];
}
TWICE(fft, (), complex double *a, int n);

// Const memory that is overwritten, a search that ends early, a switch and a jump into a loop.
void irregular(T *x, const T *c, int n) {
  int order[64], i = 0;
  for (int k = 0; k < 64; k++) order[k] = k;
  if (n & 1) goto inside;
  for (; i < n; i++) {
    x[order[i % 64]] += c[i] * x[order[(i + 5) % 64]];
  inside:
    order[i % 64] = order[(i * 3 + 1) % 64];
    if (c[i] > 0.98) break;
    switch (order[i % 64] % 4) {
    case 0: x[1] -= x[2];  // fall through
    case 1: x[2] *= 0.5; break;
    case 3: continue;
    }
    x[3] += x[1] / 8;
  }
}
TWICE(irregular, (), T *x, const T *c, int n);

// Loops whose iterations commute, and near misses: a value that is carried or used last, and a shifted read.
void orders(T *restrict y, const T *x, const T *c, int n) {
  T sum = 0, damped = 0, last = 0;
  for (int i = 0; i < n; i++) y[i] = c[i] * x[i / 2] + 2 * y[i], sum += x[i] * c[i + 1];
  for (int i = 0; i < n; i++) damped = damped / 2 + x[i];
  for (int i = 0; i < n; i++) y[i] = sum += x[i];
  for (int i = 0; i < n; i++) y[i] = last = c[i] * y[i] - x[i];
  for (int i = 0; i < n; i++) y[i] = y[i + 1] - x[i];
  for (int i = 0; i < n; i++) y[i / 2 + 500] = c[i] * x[i];
  y[n] = sum + damped + last;
}
TWICE(orders, (linear, linear, const, const), T *y, T *x, const T *c, int n);

// The temporaries of a loop must not pile up between the sweeps: together they exceed the limit that main sets.
void roomy(T *x, size_t size, int n) {
  for (int i = 0; i < n; i++) {
    T *spare = malloc(size * sizeof(T));
    spare[i] = x[i + 1] - x[i], spare[n - i] = x[0];
    x[i] = spare[i] / 2;
    free(spare);
  }
}
TWICE(roomy, (), T *x, size_t size, int n);

#ifndef __FAST_MATH__
// Only a test of linear data for NaN can be dropped.
void unordered(T *x, T c) { x[0] = isunordered(x[1], c) ? 0 : c * x[1]; }
TWICE(unordered, (linear, const), T *x, T c);
__attribute__((constructor)) static void check_unordered(void) {
  CHECK_ALL(unordered, m, NAN);
  CHECK_ALL(unordered, m, 3);
}
#endif

int main(void) {
  setrlimit(RLIMIT_AS, &(struct rlimit){1 << 30, 1 << 30});
  CHECK_ONCE(roomy(m, 1 << 23, 100), roomy_t(m, 1 << 23, 100));
  CHECK_ALL(roomy, m, 200, 100);
  static T c[2000], *rows[200];
  static int start[201], column[2000];
  fill(c, 2000);
  for (int i = 0; i < 200; i++) start[i + 1] = start[i] + draw() % 10, rows[i] = m + 3 * (i * 37 % 200);
  for (int k = 0; k < 2000; k++) column[k] = draw() % 100;
  for (int n = 0; n < 200; n += 1 + n / 2) {
    CHECK_ALL(fir, m, m + 1000, c, n, 19);
    CHECK_ALL(fir, m + 2, m, c, n % 9, 3);
    CHECK_ALL(biquad, m, m + 1000, m + 2000, c, n);
    CHECK_ALL(biquad, m, m, m + 2000, c, n);
    CHECK_ALL(csr, m, &(Csr){n, start, column, c}, m + 1000);
    CHECK_ALL(stencil, 1 + n % 40, (void *)m, n % 5);
    CHECK_ALL(prefix, m, n);
    CHECK_ALL(orders, m, m + 1000, c, n);
    CHECK_ALL(delay, &(Delay){1 + n % 7, m + 1000}, m, n);
    CHECK_ALL(solve, rows, c, n);
    CHECK_ALL(fft, (complex double *)m, 1 << n % 8);
    CHECK_ALL(irregular, m, c, n);
  }
  return failures;
}
