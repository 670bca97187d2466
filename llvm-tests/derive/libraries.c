// What numerical libraries write: plans with scratch memory, tests that skip zeros, and calls through pointers.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 plugin
// RUN: not --crash %t.plugin table
// RUN: not --crash %t.plugin foreign kernel 2>&1 | FileCheck %s --check-prefix=FOREIGN
// FOREIGN: insitu: a derived function calls through a pointer to a function that is not in its module
// RUN: not clang -g -DREFUSED -I %include -I %S/Inputs -fpass-plugin=%plugin -c %s -o %t.o 2>&1 | FileCheck %s
#define RING_REALS
typedef double T;
#include "check.h"

typedef struct Plan {
  int n, passes, table;
  T *memory;
  void (*kernel)(const struct Plan *, T *, int);
} Plan;
#define PLANNED(name, ...)                            \
  void name(const Plan *p, T *x, T *y) { __VA_ARGS__ } \
  INSITU_TRANSPOSE(name##_t, name, (const, linear, linear), const Plan *, T *, T *);
#define BLAS(name, ...)                                     \
  void name(int n, const T *a, T *x, T *y) { __VA_ARGS__ } \
  INSITU_TRANSPOSE(name##_t, name, (const, const, linear, linear), int, const T *, T *, T *);

#ifndef REFUSED
static void pass(int n, const T *w, const T *from, T *to) {
  if (n > 2) return pass(n / 2, w + 1, from, to), pass(n / 2, w, from + n / 2, to + n / 2);
  to[0] = from[0] + *w * from[1], to[1] = from[0] - from[1];
}
// The scratch memory alternates with the output, and the table lies behind it.
PLANNED(alternate, const T *from = x, *w = p->memory + p->table; T *to = p->passes & 1 ? y : p->memory;
        for (int k = 0; k < p->passes; k++) pass(p->n, w + k, from, to), from = to, to = to == y ? p->memory : y;)
PLANNED(table_first, T *s = p->memory + p->table; for (int i = 0; i < p->n; i++) s[i] = x[i] - y[i];
        for (int i = 0; i < p->n; i++) y[i] = p->memory[i] * s[p->n - 1 - i];)

BLAS(gemv, for (int j = 0; j < n; j++) if (x[j] != 0) {
  T t = a[0] * x[j];
  for (int i = 0; i < n; i++) y[i] += t * a[i + j];
})
BLAS(trsv, for (int j = n - 1; j >= 0; j--) {
  if (x[j] == 0) continue;
  x[j] /= 2 + a[j];
  T t = x[j];
  for (int i = 0; i < j; i++) x[i] -= t * a[i + j];
})
BLAS(trmv, for (int j = 0; j < n; j++) if (x[j]) {
  T t = x[j];
  for (int i = 0; i < j; i++) x[i] += t * a[i + j];
  if (n & 1) x[j] *= a[j];
})
BLAS(pairs, for (int j = 0; j < n; j++) if (x[2 * j] != 0 || x[2 * j + 1] != 0)
     for (int i = 0; i < n; i++) y[i] += a[i] * x[2 * j] - a[j] * x[2 * j + 1];)
BLAS(dot, T sum = 0; for (int j = 0; j < n; j++) if (x[j] != 0) sum += x[j] * a[j]; *y = sum;)

// Doubles that a shuffle of floats moves.
typedef T Doubles __attribute__((vector_size(16), aligned(8)));
typedef float Floats __attribute__((vector_size(16)));
BLAS(lanes, Floats u = (Floats)*(Doubles *)x, v = (Floats)*(Doubles *)y;
     *(Doubles *)y = (Doubles)__builtin_shufflevector(u, v, 2, 3, 4, 5) * (Doubles){a[0], a[1]};)

static void blur(const Plan *p, T *x, int n) { for (int i = 1; i < n; i++) x[i] += x[i - 1] / 2; }
static void halve(const Plan *p, T *x, int n) {
  if (n > 1) x[0] -= x[n - 1], p[1].kernel(p + (n < 8), x + 1, n / 2);
}
PLANNED(call, p->kernel(p, x, p->n);)

// The table shows that `square` is no target.
static T twice(T x) { return 2 * x; }
static T minus(T x) { return -x; }
static T square(T x) { return x * x; }
T (*unrelated)(T) = square;
static T (*const steps[])(T) = {twice, minus};
BLAS(listed, for (int i = 0; i < n; i++) y[i] += steps[i & 1](x[i]);)

#define BOTH(f, ...) CHECK_ONCE(f(__VA_ARGS__, m, m + 100), f##_t(__VA_ARGS__, m, m + 100))
int main(int count, char **words) {
  T memory[64];
  if (count == 2) alternate_t(&(Plan){16, 2, 8, memory}, m, m + 100);
  if (count == 3) call_t(&(Plan){.kernel = (void (*)(const Plan *, T *, int))(void *)abort}, m, m);
  for (int n = 2; n <= 16; n *= 2) {
    fill(memory, 64);
    BOTH(gemv, n, memory), BOTH(trsv, n, memory), BOTH(trmv, n - 1, memory), BOTH(pairs, n, memory);
    BOTH(dot, n, memory), BOTH(listed, n, memory), BOTH(lanes, n, memory);
    for (int passes = 1; passes < 5; passes++) { BOTH(alternate, (&(Plan){n, passes, n, memory})); }
    BOTH(table_first, (&(Plan){n, 0, n, memory}));
    Plan plans[] = {{n, .kernel = halve}, {.kernel = halve}, {n, .kernel = blur}};
    BOTH(call, plans), BOTH(call, plans + 2);
  }
  return failures;
}
#else
// CHECK: overwrite_t as the transpose of overwrite: it is not linear: a branch
BLAS(overwrite, for (int j = 0; j < n; j++) if (x[j] != 0) y[j] = x[j];)
// CHECK: other_t as the transpose of other: it is not linear: a branch
BLAS(other, for (int j = 0; j < n; j++) if (x[j] != 0) y[j] += x[j + 1];)
// CHECK: packed_t as the transpose of packed: it is not linear: a branch
BLAS(packed, for (int j = 0, k = 0; j < n; j++) if (x[j] != 0) y[k++] += x[j];)
// CHECK: changed_t as the transpose of changed: it is not linear: a branch
BLAS(changed, for (int j = 0; j < n; j++) { T t = x[j]; y[0] += t + y[1]; if (t != 0) x[j] = 2 * t; })
#endif
