// The figures of the transalpyne paper, and polynomial products, over the integers modulo 2^64.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t
#define RING_WORDS
typedef unsigned long long T;
#include "check.h"

// Figure 2: a product has two transposes.
T product(T a, T b) { return a * b; }
INSITU_TRANSPOSE(left, product, (linear, const), T *a, T b, T c);
INSITU_TRANSPOSE(right, product, (const, linear), T a, T *b, T c);
INSITU_TRANSPOSE(left_t, left, (linear, const, linear), T *a, T b, T *c);
INSITU_TRANSPOSE(right_t, right, (const, linear, linear), T a, T *b, T *c);

// Figure 4: calls, with a result of two members.
typedef struct { T x, y; } Pair;
__attribute__((noinline)) static Pair mix(T b, T c) { return (Pair){3 * b + c, b - 7 * c}; }
__attribute__((noinline)) static T scale(T x) { return 11 * x; }
T four(T b, T c) {
  Pair p = mix(b, c);
  return scale(p.x) + scale(c) + p.y;
}
INSITU_TRANSPOSE(four_t, four, (), T *b, T *c, T a);
INSITU_TRANSPOSE(four_tt, four_t, (), T *b, T *c, T *a);

// Figure 5: recursion.
void five(T *a, const T *b, int n) {
  if (n > 0) {
    five(a, b, n - 1);
    a[n] += (T)n * b[n];
  }
}
TWICE(five, (), T *a, T *b, int n);

// Figure 6: a const result of the recursive call is a factor. The counter shows that each call runs once.
static long calls;
Pair six(T c, T d) {
  calls++;
  if (d == 0) return (Pair){c, 1};
  Pair p = six(c, d - 1);
  return (Pair){p.x * p.y, p.y + 2};
}
INSITU_TRANSPOSE(six_t, six, (linear, const), T *c, T d, T a);
INSITU_TRANSPOSE(six_tt, six_t, (linear, const, linear), T *c, T d, T *a);

T six_by_pointer(T c, T d, T *b) {
  if (d == 0) return *b = 1, c;
  T y, x = six_by_pointer(c, d - 1, &y);
  *b = y + 2;
  return x * y;
}
INSITU_TRANSPOSE(six_by_pointer_t, six_by_pointer, (linear, const, const), T *c, T d, T *b, T a);

// Karatsuba's product, whose transpose is the middle product. r has 2n entries.
void karatsuba(T *r, const T *a, const T *b, int n) {
  memset(r, 0, 2 * n * sizeof(T));
  if (n <= 3) {
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++) r[i + j] += a[i] * b[j];
    return;
  }
  int low = n / 2, high = n - low;
  T *sa = malloc(high * sizeof(T)), sb[high], *mid = malloc(2 * high * sizeof(T));
  karatsuba(r, a, b, low);
  karatsuba(r + 2 * low, a + low, b + low, high);
  memcpy(sa, a + low, high * sizeof(T));
  memcpy(sb, b + low, high * sizeof(T));
  for (int i = 0; i < low; i++) sa[i] += a[i], sb[i] += b[i];
  karatsuba(mid, sa, sb, high);
  for (int i = 0; i < 2 * low; i++) mid[i] -= r[i];
  for (int i = 0; i < 2 * high; i++) mid[i] -= r[2 * low + i];
  for (int i = 0; i < 2 * high; i++) r[low + i] += mid[i];
  free(sa), free(mid);
}
TWICE(karatsuba, (linear, const, linear, const), T *r, const T *a, T *b, int n);

// The recursion swaps the linear and the const factor. As a loop, it would hold both in one pointer.
__attribute__((disable_tail_calls))
void unbalanced(T *r, const T *a, int na, const T *b, int nb) {
  if (na < nb) {
    unbalanced(r, b, nb, a, na);
  } else if (na == 1) {
    r[0] += a[0] * b[0];
  } else {
    unbalanced(r, a, na / 2, b, nb);
    unbalanced(r + na / 2, a + na / 2, na - na / 2, b, nb);
  }
}
TWICE(unbalanced, (linear, linear, const, const, const), T *r, T *a, int na, const T *b, int nb);

// Multipoint evaluation, whose transpose gives weighted power sums.
void evaluate(T *values, const T *poly, const T *points, int n) {
  for (int i = 0; i < n; i++) {
    T sum = 0;
    for (int j = n - 1; j >= 0; j--) sum = sum * points[i] + poly[j];
    values[i] = sum;
  }
}
TWICE(evaluate, (), T *values, T *poly, const T *points, int n);

int main(void) {
  T c[300], b = 0;
  fill(c, 300);
  CHECK(m[1] += product(m[0], c[0]), left(m, c[0], m[1]), left_t(m, c[0], m + 1));
  CHECK(m[1] += product(c[0], m[0]), right(c[0], m, m[1]), right_t(c[0], m, m + 1));
  CHECK(m[2] += four(m[0], m[1]), four_t(m, m + 1, m[2]), four_tt(m, m + 1, m + 2));
  for (int n = 1; n < 300; n += 1 + n / 3) {
    CHECK_ALL(five, m, m + 1000, n);
    CHECK_ALL(five, m, m + 1, n);
    CHECK(m[1] += six(m[0], n).x, six_t(m, n, m[1]), six_tt(m, n, m + 1));
    CHECK_ONCE(m[1] += six_by_pointer(m[0], n, &b), (b = 0, six_by_pointer_t(m, n, &b, m[1])));
    expect(b == 2u * n + 1, "the const result is not written", __LINE__);
    CHECK_ALL(karatsuba, m, c, m + 1000, n);
    CHECK_ALL(unbalanced, m, m + 1000, n, c, 17);
    CHECK_ALL(evaluate, m, m + 1000, c, n);

    fill(m, 2 * n), memcpy(before, m, sizeof m), memset(m + 1000, 0, n * sizeof(T));
    karatsuba_t(m, c, m + 1000, n);
    for (int j = 0; j < n; j++) {
      T middle = 0;
      for (int i = 0; i < n; i++) middle += c[i] * before[i + j];
      expect(m[1000 + j] == middle, "this is not the middle product", __LINE__);
    }
  }
  calls = 0;
  six_t(m, 1000, 1);
  expect(calls == 1001, "const work is repeated", __LINE__);
  return failures;
}
