// A function may call its own transpose, and two functions each other's.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 plugin
// RUN: clang -DMODULAR -O1 -I %include -I %S/Inputs -fpass-plugin=%plugin %s -o %t && %t
// RUN: not clang -DMODULAR -DREFUSED -I %include -I %S/Inputs -fpass-plugin=%plugin -c %s -o %t.o 2>&1 | FileCheck %s
#ifdef MODULAR
#define RING_MODULUS 65521
typedef unsigned T;
#define REDUCE(x) ((x) % RING_MODULUS)
#else
#define RING_REALS
typedef double T;
#define REDUCE(x) (x)
#endif
#include "check.h"

void fold(T *x, int n);
INSITU_TRANSPOSE(fold_t, fold, (linear, const), T *, int);
void fold(T *x, int n) {
  if (n < 2) return;
  for (int i = 1; i < n; i++) x[i] = REDUCE(x[i] + 2 * x[i / 2]);
  fold_t(x, n / 2), fold(x + n / 2, n - n / 2);
}

void even(T *x, int n), odd(T *x, int n);
INSITU_TRANSPOSE(even_t, even, (linear, const), T *, int);
INSITU_TRANSPOSE(odd_t, odd, (linear, const), T *, int);
void even(T *x, int n) { if (n) x[n] = REDUCE(x[n] + x[0]), odd_t(x, n - 1); }
void odd(T *x, int n) { if (n) even_t(x + 1, n - 1), x[0] = REDUCE(3 * x[1] + x[n]); }

#ifndef MODULAR
T weigh(T *x, T seed, int n);
INSITU_TRANSPOSE(weigh_t, weigh, (linear, linear, const), T *, T *, int, T);
T weigh(T *x, T seed, int n) {
  T carry = seed / 2;
  if (n) weigh_t(x + 1, &carry, n - 1, x[0] - seed);
  return carry + 3 * x[n];
}
#endif

#ifdef REFUSED
// CHECK: writing const memory in a function that calls its own transpose
void counted(T *x, int *calls);
INSITU_TRANSPOSE(counted_t, counted, (linear, const), T *, int *);
void counted(T *x, int *calls) { if (--*calls) x[*calls] = x[0], counted_t(x, calls); }
// The transpose would take these sums for residues.
// CHECK: lazy_t as the transpose of lazy: it is not linear over Z/65521: overflow
void lazy(T *x, int n);
INSITU_TRANSPOSE(lazy_t, lazy, (linear, const), T *, int);
void lazy(T *x, int n) { if (n) lazy_t(x, n - 1), x[n] = REDUCE(x[0]) + REDUCE(x[1]); }
#endif

int main(void) {
  for (int n = 0; n < 14; n++) {
    CHECK_ONCE(fold(m, n), fold_t(m, n));
    CHECK_ONCE(even(m, n), even_t(m, n));
    CHECK_ONCE(odd(m, n), odd_t(m, n));
#ifndef MODULAR
    CHECK_ONCE(m[0] += weigh(m + 2, m[1], n), weigh_t(m + 2, m + 1, n, m[0]));
#endif
  }
  return failures;
}
