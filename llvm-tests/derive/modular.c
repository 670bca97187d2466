// Arithmetic modulo a prime, in the ways it is usually written.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t
#define RING_MODULUS 998244353
typedef unsigned T;
#include "check.h"
#define P 998244353u

static T power(T base, unsigned exponent) {
  uint64_t result = 1;
  for (uint64_t square = base; exponent; exponent /= 2, square = square * square % P)
    if (exponent & 1) result = result * square % P;
  return result;
}

static inline __attribute__((always_inline)) void transform(T *a, int n) {
  for (int i = 1, j = 0; i < n; i++) {
    int bit = n >> 1;
    for (; j & bit; bit >>= 1) j ^= bit;
    j ^= bit;
    if (i < j) { T t = a[i]; a[i] = a[j], a[j] = t; }
  }
  for (int length = 2; length <= n; length <<= 1) {
    uint64_t root = power(3, (P - 1) / length);
    for (int i = 0; i < n; i += length) {
      uint64_t w = 1;
      for (int j = 0; j < length / 2; j++, w = w * root % P) {
        T u = a[i + j], v = a[i + j + length / 2] * w % P;
        a[i + j] = (u + v) % P;
        a[i + j + length / 2] = (u - v + P) % P;
      }
    }
  }
}
void ntt(T *a, int n) { transform(a, n); }
TWICE(ntt, (), T *a, int n);
void ntt8(T *a) { transform(a, 8); }
INSITU_INVERSE(ntt8_inverse, ntt8);
void ntt64(T *a) { transform(a, 64); }
INSITU_INVERSE(ntt64_inverse, ntt64);

// Conditional corrections in place of remainders.
void corrections(T *a, const T *w, int n) {
  for (int i = 0; i < n; i++) {
    T u = a[i], v = (uint64_t)a[i + n] * w[i] % P;
    a[i] = u + v >= P ? u + v - P : u + v;
    a[i + n] = u < v ? u + P - v : u - v;
  }
  for (int i = 1; i < n; i++) {
    a[i] += a[i - 1];
    if (a[i] >= P) a[i] -= P;
    int difference = (int)a[i + n] - (int)a[i];
    a[i + n] = difference + ((difference >> 31) & P);
    a[i - 1] = a[i - 1] ? P - a[i - 1] : 0;
  }
}
TWICE(corrections, (), T *a, const T *w, int n);

// LLVM turns remainders of values that it knows to be small into tests of its own.
void small(T *a, int n) {
  for (int i = 0; i < n; i++) {
    T u = a[i] % P, v = a[i + 1] % P;
    a[i] = (u + v) % P, a[i + 1] = (u + P - v) % P;
  }
}
TWICE(small, (), T *a, int n);

// No remainder at all.
void sums(T *a, int n) {
  for (int i = 1; i < n; i++) a[i] = a[i] + a[i - 1] < P ? a[i] + a[i - 1] : a[i] + a[i - 1] - P;
}
TWICE(sums, (), T *a, int n);

// A modulus that is an argument, and a sum that is reduced once.
void evaluate(T *values, const T *poly, const T *points, int n, T p) {
  for (int i = 0; i < n; i++) {
    uint64_t sum = 0;
    for (int j = n - 1; j >= 0; j--) sum = (sum * points[i] + poly[j]) % p;
    values[i] = (p - sum) % p;
  }
}
TWICE(evaluate, (), T *values, T *poly, const T *points, int n, T p);

void lazy(T *y, const T *x, const T *c, int n) {
  for (int i = 0; i < n; i++) {
    uint64_t sum = 0;
    for (int j = 0; j < n; j++) sum += (uint64_t)c[i + j] * x[j] % P;
    y[i] = sum % P;
  }
}
TWICE(lazy, (linear, linear, const, const), T *y, T *x, const T *c, int n);

// Signed arithmetic, and factors in a type that does not exclude overflow by itself.
void wide(T *a, const long long *c, const uint64_t *d, int n) {
  for (int i = 1; i < n; i++) {
    long long value = (a[i] - c[i] * a[i - 1]) % (long long)P;
    if (value < 0) value += P;
    a[i] = (uint64_t)value * d[i] % P;
  }
}
TWICE(wide, (), T *a, const long long *c, const uint64_t *d, int n);

// A test of the modulus bounds it on one path only.
void two_paths(T *a, unsigned short c, T p) {
  if (p < 1000) a[3] = (uint64_t)a[2] * c % p, a[5] = 0;
  else a[1] = (uint64_t)a[0] * c % p;
}
TWICE(two_paths, (linear, const, const), T *a, unsigned short c, T p);

// A test that guards everything does exclude overflow.
void guarded(T *a, T p) {
  if (p >= 1u << 31) abort();
  a[0] = (a[0] + a[1]) % p;
}
INSITU_TRANSPOSE(guarded_t, guarded, (linear, const), T *a, T p);

// One correction after another, which LLVM rearranges.
void chained(T *a) {
  T difference = a[0] < a[1] ? a[0] + P - a[1] : a[0] - a[1], sum = difference + a[2];
  a[3] = sum >= P ? sum - P : sum;
}
TWICE(chained, (), T *a);

// A temporary that stays zero, although p is added on the way.
void still(T *a, int n) {
  T zeros[4] = {0};
  zeros[n % 4] = (zeros[n % 3] + P - zeros[n % 2]) % P;
  a[0] = (a[1] + zeros[n / 2 % 4]) % P;
}
INSITU_TRANSPOSE(still_t, still, (linear, const), T *a, int n);

// Records of two residues, which the ABI packs into one integer.
typedef struct { T a, b; } Pair;
Pair sum_and_triple(const T *x) { return (Pair){(x[0] + x[1]) % P, x[1] * 3 % P}; }
INSITU_TRANSPOSE(sum_and_triple_t, sum_and_triple, (linear), T *x, Pair result);
static Pair fibonacci(Pair x, int n) { return n ? fibonacci((Pair){x.b, (x.a + x.b) % P}, n - 1) : x; }
void pairs(Pair *x, int n) { x[0] = fibonacci(x[1], n); }
INSITU_TRANSPOSE(pairs_t, pairs, (linear, const), Pair *x, int n);

// The user's own ring: Barrett reduction, which the pass cannot see through.
INSITU_ADD(field) static T add(T a, T b) { return a + b >= P ? a + b - P : a + b; }
INSITU_SUB(field) static T sub(T a, T b) { return a >= b ? a - b : a + P - b; }
INSITU_MUL(field) static T mul(T a, T b) {
  uint64_t product = (uint64_t)a * b, rest = product - (uint64_t)((unsigned __int128)product * (UINT64_MAX / P) >> 64) * P;
  return rest >= P ? rest - P : rest;
}
void declared(T *a, T root, int n) {
  T w = 1;
  for (int i = 1; i < n; i++, w = mul(w, root)) a[i] = sub(mul(w, a[i - 1]), add(a[i], a[0]));
  memmove(a, a + 1, n * sizeof(T));
}
TWICE(declared, (), T *a, T root, int n);

int main(void) {
  static T c[600];
  static long long signed_factors[300];
  static uint64_t wide_factors[300];
  fill(c, 600);
  for (int i = 0; i < 300; i++) signed_factors[i] = (long long)c[i] - P / 2, wide_factors[i] = c[i + 300];
  for (int n = 0; n < 300; n += 1 + n / 2) {
    CHECK_ALL(ntt, m, 1 << n % 12);
    CHECK_ALL(corrections, m, c, n);
    CHECK_ALL(small, m, n);
    CHECK_ALL(sums, m, n);
    CHECK_ALL(evaluate, m, m + 1000, c, n, P);
    CHECK_ALL(lazy, m, m + 1000, c, n);
    CHECK_ALL(wide, m, signed_factors, wide_factors, n);
    CHECK_ALL(declared, m, c[n], n);
    CHECK_ALL(two_paths, m, 55555, P);
    CHECK_ONCE(guarded(m, P), guarded_t(m, P));
    CHECK_ALL(chained, m);
    CHECK_ONCE(still(m, n), still_t(m, n));
    CHECK_ONCE(pairs((Pair *)m, n), pairs_t((Pair *)m, n));
  }
  T x[2] = {0};
  sum_and_triple_t(x, (Pair){1, 2});
  expect(x[0] == 1 && x[1] == 7, "the members of the result are confused", __LINE__);
  CHECK_INVERSE(ntt8(m), ntt8_inverse(m));
  CHECK_INVERSE(ntt64(m), ntt64_inverse(m));
  return failures;
}
