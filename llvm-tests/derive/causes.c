// A refusal names the statement that caused it, the path by which the data got there, and the cure.
// RUN: not clang -g -I %include -fpass-plugin=%plugin -ferror-limit=0 -c %s -o %t.o 2>&1 | FileCheck %s
#include <insitu.h>
#include <math.h>
#include <stdint.h>

// CHECK:      cannot define bent_t as the transpose of bent: it is not linear over the reals
// CHECK-NEXT: causes.c:[[@LINE+9]]:{{.*}}sin
// CHECK-NEXT: the data comes from argument 2
// CHECK-NEXT: through {{.*}}causes.c:[[@LINE+5]]:
// CHECK-NEXT: through {{.*}}causes.c:[[@LINE+5]]:
// CHECK-NEXT: help: list that argument as const
void bent(int n, double *x) {
  double t[9];
  for (int i = 0; i < n; i++) t[i] = 2 * x[i];
  double sum = t[0] + t[n - 1];
  x[0] = sin(sum);
}
INSITU_TRANSPOSE(bent_t, bent, (const, linear), int, double *);

// State is no scratch memory, and the test of the integer beside it is innocent.
// CHECK:      cannot define delay_t as the transpose of delay: argument 1 is const
// CHECK-NEXT: causes.c:[[@LINE+7]]:{{.*}}store
// CHECK:      help: list that argument as linear
typedef struct { const int *length; double *last; } Line;
void delay(const Line *line, double *x) {
  for (int i = 0; i < *line->length; i++) {
    double next = x[i];
    x[i] = *line->last;
    *line->last = next;
  }
}
INSITU_TRANSPOSE(delay_t, delay, (const, linear), const Line *, double *);

// Either factor could be the const one, and the elements of an array have one kind.
// CHECK: cannot define either_t as the transpose of either: it is not linear: it multiplies two linear values
// CHECK: cannot define plain_t as the transpose of plain: it is not linear: it multiplies two linear values
typedef struct { double *out, *a, *b; } Three;
void either(Three *p) { *p->out = *p->a * *p->b; }
INSITU_TRANSPOSE(either_t, either, (linear), Three *);
void plain(double *x) { x[0] *= x[1]; }
INSITU_TRANSPOSE(plain_t, plain, (linear), double *);

// The sums double in each pass, and a wrong inverse leaves the low bits of a Montgomery reduction set.
// CHECK: cannot define lazy_t as the transpose of lazy: it is not linear over Z/3329: overflow cannot be excluded
// CHECK: cannot define inexact_t as the transpose of inexact: it is not linear
static int16_t reduce(int a, int inverse) { return (a - (int16_t)((int16_t)a * inverse) * 3329) >> 16; }
void lazy(int16_t *x) {
  for (int pass = 0; pass < 4; pass++) x[0] += x[1], x[1] = x[0];
  x[0] = reduce(x[0], -3327);
}
INSITU_TRANSPOSE(lazy_t, lazy, (linear), int16_t *);
void inexact(int16_t *x) { x[0] = reduce(x[0] * 5, -3325); }
INSITU_TRANSPOSE(inexact_t, inexact, (linear):z/3329, int16_t *);

// One row of the table is not linear.
// CHECK: cannot define rows_t as the transpose of rows: an address or a size depends
static const uint8_t table[2][4] = {{0, 3, 5, 6}, {0, 9, 12, 4}};
void rows(uint8_t *x, int row) { *x = table[row][*x & 3]; }
INSITU_TRANSPOSE(rows_t, rows, (linear, const):gf2, uint8_t *, int);
