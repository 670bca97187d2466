/* Checks the JVP, the VJP and the VJP of the VJP of functions of an array against central differences. */
#include <insitu.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SIZE = 6 };
static const double point[SIZE] = {.31, .83, .47, .93, .19, .71}, STEP = 1e-6;
static int failures;

__attribute__((noinline)) static void expect(int holds, const char *name) {
  if (!holds) printf("%s is wrong\n", name), failures++;
}

static int is_close(double found, double wanted) { return fabs(found - wanted) < 1e-5 * (1 + fabs(wanted)); }

typedef double Function(const double *, int), Jvp(const double *, const double *, int);
typedef void Vjp(const double *, double *, int, double);

__attribute__((noinline, unused)) static void check_first(const char *name, Function f, Jvp jvp, Vjp vjp) {
  double gradient[SIZE] = {0};
  vjp(point, gradient, SIZE, 1);
  for (int i = 0; i < SIZE; i++) {
    double up[SIZE], down[SIZE], unit[SIZE] = {0};
    memcpy(up, point, sizeof up), memcpy(down, point, sizeof down);
    up[i] += STEP, down[i] -= STEP, unit[i] = 1;
    double slope = (f(up, SIZE) - f(down, SIZE)) / (2 * STEP);
    expect(is_close(gradient[i], slope) && is_close(jvp(point, unit, SIZE), slope), name);
  }
}

#define CASE(f)                                                                         \
  INSITU_JVP(double, f##_jvp, f, (active, const), const double *, const double *, int); \
  INSITU_VJP(f##_vjp, f, (active, const), const double *, double *, int, double);       \
  __attribute__((constructor)) static void f##_test(void) { check_first(#f, f, f##_jvp, f##_vjp); }

/* The same for a weighted sum of the gradient of a function that has a CASE. */
#define SECOND(f)                                             \
  double f##_slope(const double *x, int n) {                  \
    double gradient[SIZE] = {0}, sum = 0;                     \
    f##_vjp(x, gradient, n, 1);                               \
    for (int i = 0; i < n; i++) sum += (i + 1) * gradient[i]; \
    return sum;                                               \
  }                                                           \
  CASE(f##_slope)
