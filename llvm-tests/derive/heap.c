// Memory that is reallocated, resized, freed under a condition or aligned by hand, and records that are copied.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 O3 plugin
#include "gradient.h"
#include <stdint.h>

double grown(const double *x, int n) {
  double *list = 0, product = 1;
  int length = 0, capacity = 0;
  for (int i = 0; i < n; i++) {
    if (x[i] < .25) continue;
    if (length == capacity) list = realloc(list, (capacity = 2 * capacity + 1) * sizeof *list);
    list[length++] = x[i] * x[0];
  }
  while (length--) product *= 1 + list[length];
  return free(list), product;
}
CASE(grown)

double buffered(const double *x, int n) {
  double small[4], sum = 0;
  for (int length = 2; length <= n; length++) {
    double *buffer = length <= 4 ? small : malloc(length * sizeof *buffer);
    for (int i = 0; i < length; i++) buffer[i] = x[i] * x[length - 1];
    for (int i = 0; i < length; i++) sum += buffer[i] * buffer[length - 1 - i];
    if (buffer != small) free(buffer);
  }
  return sum;
}
CASE(buffered)

double aligned(const double *x, int n) {
  void *raw = malloc(n * sizeof(double) + 64);
  double *block = (double *)(((uintptr_t)raw & ~(uintptr_t)63) + 64), sum = 0;
  ((void **)block)[-1] = raw;
  for (int i = 0; i < n; i++) block[i] = x[i] * x[i];
  for (int i = 0; i < n; i++) sum += block[n - 1 - i] * x[i] * ((uintptr_t)block % 64 == 0);
  return free(((void **)block)[-1]), sum;
}
CASE(aligned)

// The tapes of these two are reallocated, and that of the second is shared by several functions.
double chained(const double *x, int n) {
  double product = 1;
  for (int i = 0; i < 200 * n; i++) product = product * .5 + (product > .9 ? sin(product * x[i % n]) : x[i % n]);
  return product;
}
CASE(chained)
SECOND(chained)
double halves(const double *x, int n) { return n == 1 ? sin(*x) : halves(x, n / 2) * halves(x + n / 2, n - n / 2); }
CASE(halves)
SECOND(halves)

#define SORTED(name, Number)                                                  \
  double name(const double *x, int n) {                                       \
    struct { Number key; int weight; } items[SIZE], next;                     \
    for (int i = 0; i < n; i++) items[i].key = x[i], items[i].weight = i + 1; \
    for (int i = 1, j; i < n; i++) {                                          \
      next = items[i];                                                        \
      for (j = i; j && items[j - 1].key > next.key;) j--;                     \
      memmove(items + j + 1, items + j, (i - j) * sizeof next);               \
      items[j] = next;                                                        \
    }                                                                         \
    double sum = 0;                                                           \
    for (int i = 0; i < n; i++) sum += items[i].weight * i * items[i].key;    \
    return sum;                                                               \
  }
SORTED(sorted, double)
CASE(sorted)
SORTED(narrow, float)
INSITU_VJP(narrow_vjp, narrow, (active, const), const double *, double *, int, double);

typedef struct { double *data; long size; } Vector;
void square(const Vector *x, Vector *y) {
  if (y->size != x->size) free(y->data), y->data = malloc(x->size * sizeof(double)), y->size = x->size;
  for (long i = 0; i < x->size; i++) y->data[i] = x->data[i] * x->data[i];
}
INSITU_JVP(void, square_jvp, square, (active, active), const Vector *, Vector *, Vector *, Vector *);
INSITU_VJP(square_vjp, square, (active, active), const Vector *, Vector *, Vector *, Vector *);
void doubled(const Vector *x, Vector *y) {
  if (y->size != x->size) free(y->data), y->data = malloc(x->size * sizeof(double)), y->size = x->size;
  for (long i = 0; i < x->size; i++) y->data[i] = 2 * x->data[i];
}
INSITU_TRANSPOSE(doubled_t, doubled, (linear, linear), Vector *, Vector *);

static Vector pair(double a, double b) { return (Vector){memcpy(malloc(16), (double[]){a, b}, 16), 2}; }

int main(void) {
  double wide[SIZE] = {0}, single[SIZE] = {0};
  sorted_vjp(point, wide, SIZE, 1), narrow_vjp(point, single, SIZE, 1);
  expect(!memcmp(wide, single, sizeof wide), "narrow");
  for (int is_empty = 0; is_empty < 2; is_empty++) {
    Vector x = pair(1, 2), dx = pair(0, 0), y = is_empty ? (Vector){0} : pair(0, 0), dy = pair(1, 10);
    square_vjp(&x, &dx, &y, &dy);
    expect(dx.data[0] == 2 && dx.data[1] == 40 && y.size == 2 && y.data[1] == 4 && dy.data[1] == 0, "the VJP of square");
    if (is_empty) y = dy = (Vector){0};
    square_jvp(&x, &dx, &y, &dy);
    expect(dy.size == 2 && dy.data[1] == 160 && y.data[1] == 4, "the JVP of square");
    doubled_t(&dx, &dy);
    expect(dx.data[1] == 360, "doubled");
  }
  return failures;
}
