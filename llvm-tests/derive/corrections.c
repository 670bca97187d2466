// Reductions without branches, and masks that make an `or` a sum.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t plugin
// RUN: clang -DBITS -O1 -I %include -I %S/Inputs -fpass-plugin=%plugin %s -o %t && %t
// RUN: not clang -DBITS -DREFUSED -I %include -I %S/Inputs -fpass-plugin=%plugin -c %s -o %t.o 2>&1 | FileCheck %s
#include <stdint.h>
#ifdef BITS
#define RING_BITS
#else
#define RING_MODULUS 2013265921
#endif
typedef uint32_t T;
#include "check.h"

#ifdef BITS
static const T keep[3][2] = {{0x55555555, 0xaaaaaaaa}, {0x33333333, 0xcccccccc}, {0x0f0f0f0f, 0xf0f0f0f0}};
#define CASE(name, ...)                    \
  void name(T *x, int n) { __VA_ARGS__ } \
  INSITU_TRANSPOSE(name##_t, name, (linear, const):gf2, T *, int);
CASE(levels, for (int level = 2, d = 4; level >= 0; level--, d /= 2) for (int i = 0; i < n; i++) {
  T a = x[i], b = x[i + d];
  x[i] = (a & keep[level][0]) | (b & keep[level][0]) << d, x[i + d] = (a & keep[level][1]) >> d | (b & keep[level][1]);
})
CASE(row, x[0] = (x[0] & keep[n][0]) << (1 << n) | (x[1] & keep[n][0]);)
CASE(merge, x[0] = (x[0] & n) | (x[1] & ~n);)
#ifdef REFUSED
// Only the last level overlaps.
// CHECK: overlap_t as the transpose of overlap: it is not linear over GF(2)
CASE(overlap, for (int level = 0; level < 3; level++) x[0] = (x[0] & keep[level][0]) | (x[1] & keep[level][0]) << (level + 1);)
#endif

int main(void) {
  for (int n = 0; n < 60; n++) {
    CHECK_ONCE(levels(m, n), levels_t(m, n));
    CHECK_ONCE(row(m, n % 3), row_t(m, n % 3));
    CHECK_ONCE(merge(m, 12345 * n), merge_t(m, 12345 * n));
  }
  return failures;
}
#else
#define P 2013265921u
static T compared(T s) { return s - (P & -(T)(s >= P)); }
static T multiplied(T s) { return s - P * (s >= P); }
static T shifted(T s) { return s -= P, s + (P & -(s >> 31)); }
static T decremented(T s) { return s - (P & (((s - P) >> 31) - 1)); }
static T blended(T s) { T d = s - P, mask = 0 - (d >> 31); return (mask & s) | (~mask & d); }
static T toggled(T s) { T d = s - P; return d ^ ((d ^ s) & (T)((int32_t)d >> 31)); }

static T plain(T a, T b) { return (uint64_t)a * b % P; }
static T barrett(T a, T b) {
  uint64_t z = (uint64_t)a * b, q = (unsigned __int128)z * (UINT64_MAX / P) >> 64, r = z - q * P;
  return r >= P ? r - P : r;
}
#define HALVES uint64_t t = (uint64_t)a * b; T high = t >> 32, q = (uint64_t)((T)t * 0x88000001u) * P >> 32
static T montgomery(T a, T b) { HALVES; return high < q ? high - q + P : high - q; }
static T masked(T a, T b) { HALVES; return high - q + (P & -(T)(q > high)); }
static T lifted(T a, T b) { HALVES; return compared(high + P - q); }

#define CASE(reduce, times)                                                                    \
  void reduce##_##times(T *x, const T *w, int n) {                                             \
    for (int j = 0; j < n; j++) {                                                              \
      T s = x[j], t = times(x[j + n], w[j]);                                                   \
      x[j] = reduce(s + t), x[j + n] = reduce(s + P - t);                                      \
    }                                                                                          \
  }                                                                                            \
  INSITU_TRANSPOSE(reduce##_t, reduce##_##times, (linear, const, const), T *, const T *, int); \
  __attribute__((constructor)) static void reduce##_test(void) {                               \
    T w[2000];                                                                                 \
    fill(w, 2000);                                                                             \
    CHECK_ONCE(reduce##_##times(m, w, 2000), reduce##_t(m, w, 2000));                          \
  }
CASE(compared, plain)
CASE(multiplied, barrett)
CASE(shifted, montgomery)
CASE(decremented, masked)
CASE(blended, lifted)
CASE(toggled, plain)

void sparse(T *r, const T *a, const T *b, int n) {
  for (int i = 0; i < n; i++)
    if (a[i]) for (int j = 0; j < n; j++) r[i + j] = (r[i + j] + (uint64_t)a[i] * b[j]) % P;
}
INSITU_TRANSPOSE(sparse_t, sparse, (linear, linear, const, const), T *, T *, const T *, int);

int main(void) {
  T b[20];
  fill(b, 20);
  CHECK_ONCE(sparse(m, m + 40, b, 20), sparse_t(m, m + 40, b, 20));
  return failures;
}
#endif
