// An in-situ program of any length is inverted by undoing its steps, also those that are not linear.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 plugin
// RUN: %python %S/Inputs/steps.py %plugin %include %t.random 20 1 -O0
// RUN: not --crash %t.plugin overlap 2>&1 | FileCheck %s --check-prefix=STOP
// RUN: not --crash %t.plugin zero factor 2>&1 | FileCheck %s --check-prefix=STOP
// STOP: insitu: a step has no inverse
// RUN: not clang -g -DREFUSED -I %include -I %S/Inputs -fpass-plugin=%plugin -c %s -o %t.o 2>&1 | FileCheck %s
#define RING_REALS
typedef double T;
#include "check.h"

#define CASE(name, parameters, ...)     \
  void name parameters { __VA_ARGS__ } \
  INSITU_INVERSE(un##name, name);

#ifndef REFUSED
CASE(wavelet, (T *x, int n, const T *c, int levels), for (int s = 1; s < 1 << levels; s *= 2) {
  for (int i = s; i < n; i += 2 * s) x[i] -= c[0] * (x[i - s] + (i + s < n ? x[i + s] : x[i - s]));
  for (int i = 0; i + s < n; i += 2 * s) x[i] = x[i] + c[1] * tanh(x[i + s]), x[i + s] /= 2 + c[2];
})
CASE(triangle, (T *x, int n, const T *a), for (int i = 0; i < n; i++) {
  T sum = x[i];
  for (int j = 0; j < i; j++) sum -= a[i + j] * x[j] / n;
  x[i] = sum / (2 + a[i]);
})
CASE(columns, (T *x, int n, const T *a), for (int j = 0; j < n; j++) {
  T t = x[j] / n;
  for (int i = j + 1; i < n; i++) x[i] += t * a[i - j];
})
CASE(shuffle, (T *x, int n, const int *order), for (int i = 0; i < n; i++) {
  T t = x[i];
  x[i] = x[order[i]], x[order[i]] = t;
})
CASE(halves, (T *x, int n), if (n < 2) return;
     halves(x, n / 2), halves(x + n / 2, n / 2);
     for (int i = 0; i < n / 2; i++) {
       T a = x[i], b = x[i + n / 2];
       b -= a, a += b / 2;
       x[i] = a, x[i + n / 2] = -b;
     })
CASE(scaled, (T *x, int from, T factor), x[0] = factor * x[0] + x[from];)

CASE(jpeg, (short *x, int n), for (int i = 1; i < n - 1; i += 2) x[i] -= (x[i - 1] + x[i + 1]) >> 1;
     for (int i = 2; i < n - 1; i += 2) x[i] += (x[i - 1] + x[i + 1] + 2) >> 2;)
static const unsigned box[4] = {7, 99, 3, 12345};
static unsigned mangle(const unsigned *x) { return *x > 5000 && *x % 3 ? box[*x & 3] : *x * *x; }
CASE(feistel, (unsigned *x, int rounds), for (unsigned r = 0, key = 1; r < rounds; r++, key = key * key + 3)
     x[0] ^= mangle(x + 1) + key, x[1] = (2 * r + 1) * x[1] + mangle(x);)
CASE(shift, (unsigned *x, int n, unsigned c, unsigned p), for (int i = 0; i < n; i++)
     for (int j = n - 2; j >= i; j--) x[j] = (x[j] + (uint64_t)c * x[j + 1]) % p;)

#define EXACT(type, bound, f, ...)                            \
  do {                                                        \
    type x[64], kept[64];                                     \
    for (int i = 0; i < 64; i++) x[i] = kept[i] = draw() % bound; \
    f(x, __VA_ARGS__);                                        \
    expect(n < 4 || memcmp(x, kept, sizeof x), "nothing changed", __LINE__); \
    un##f(x, __VA_ARGS__);                                    \
    expect(!memcmp(x, kept, sizeof x), "the results differ", __LINE__); \
  } while (0)
#define ROUNDED(f, ...) CHECK_INVERSE(f(m, __VA_ARGS__), un##f(m, __VA_ARGS__))

int main(int count, char **words) {
  T c[128];
  int order[64];
  if (count > 1) unscaled(m, count - 2, count == 2);
  for (int n = 0; n < 64; n += 1 + n / 4) {
    fill(c, 128);
    for (int i = 0; i < n; i++) order[i] = draw() % n;
    ROUNDED(wavelet, n, c, n % 4), ROUNDED(triangle, n, c), ROUNDED(columns, n, c);
    ROUNDED(shuffle, n, order), ROUNDED(halves, n), ROUNDED(scaled, n + 1, 3);
    EXACT(short, 65536, jpeg, n);
    EXACT(unsigned, 10000, feistel, n);
    EXACT(unsigned, 4294967291u, shift, n, 4000000000u, 4294967291u);
  }
  return failures;
}
#else
// CHECK: lifting.c:[[@LINE+1]]:{{.*}} this store overwrites an element whose value it does not use
CASE(copy, (T *x, int n), for (int i = 1; i < n; i++) x[i] = x[i - 1];)
// CHECK: the old value of this element does not follow
CASE(square, (T *x, int n), for (int i = 1; i < n; i++) x[i] += x[i] * x[i - 1];)
// CHECK: the old value of this element does not follow
CASE(twice, (int *x, int n), for (int i = 0; i < n; i++) x[i] *= 2;)
// CHECK: the old value of this element does not follow
CASE(lossy, (char *x, int n), int a = x[0] + x[n]; x[1] += a, x[0] = a >> 1;)
// CHECK: the data decide whether a store or a call is made
CASE(clamp, (T *x, int n), for (int i = 0; i < n; i++) if (x[i] > 1) x[i] -= 1;)
// CHECK: a variable carries data from one step to the next
CASE(running, (T *x, int n), T last = 0; for (int i = 0; i < n; i++) { T t = x[i]; x[i] -= last, last = t; })
// CHECK: this value is kept in a variable while another step runs
CASE(stale, (T *x, int n), T t = x[0]; for (int i = 0; i < n; i++) x[i] *= 3; x[n] += t;)
// CHECK: this value is kept in a variable while another step runs
CASE(summed, (T *x, int n), T t = 0; for (int i = 1; i < n; i++) x[i] *= 3, t += x[i + 1]; x[0] += t;)
// CHECK: the address of a store depends on the data
CASE(count, (int *x, int n), for (int i = 0; i < n; i++) x[x[i] & 7]++;)
// The first of 256 runs shows that.
// CHECK: it runs too long to be worked out while compiling
CASE(dense, (T *x), for (int r = 0; r < 50; r++) for (int i = 0; i < 255; i++) { T a = x[i], b = x[i + 1]; x[i] = a + b, x[i + 1] = a - b; })
// CHECK: it calls a function whose effects are unknown
CASE(noise, (int *x, int n), for (int i = 0; i < n; i++) x[i] += rand();)
#endif
