// Values that do not reach the result leave derivatives alone, also second ones; and the rarer library calls.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 O3 plugin
#define _GNU_SOURCE
#include "gradient.h"
#include <complex.h>

double clamped(const double *x, int n) {
  double sum = 0;
  for (int i = 0; i < n; i++) sum += sqrt(fmax(x[i] - .6, 0)) + acos(fmin(1, 2 * x[i])) + sqrt(i % 2 * x[i]);
  return sum;
}
CASE(clamped)

double masked(const double *x, int n) {
  double distance[SIZE][SIZE], sum = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) distance[i][j] = x[j] / sqrt((x[i] - x[j]) * (x[i] - x[j])) + log(i != j ? 1 : -x[i]);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      if (i != j) sum += distance[i][j];
  return sum;
}
CASE(masked)
SECOND(masked)

double saturated(const double *x, int n) { return x[0] / (1 + exp(5000 * x[1])) + atan(exp(5000 * x[2])) * x[3]; }
CASE(saturated)

// The dual of the product is zero, but its slope is not.
double at_minimum(const double *x, int n) {
  double residual = x[0] * x[1] - point[0] * point[1];
  return residual * residual;
}
CASE(at_minimum)
SECOND(at_minimum)

double printed(const double *x, int n) {
  char text[40];
  if (x[0] < 0) fprintf(stderr, "%g\n", x[0]);
  return snprintf(text, sizeof text, "%.1f", x[1] * x[2]) * x[0];
}
CASE(printed)

double parts(const double *x, int n) {
  int exponent, sign;
  double whole, mantissa = frexp(40 * x[0], &exponent), fraction = modf(-9 * x[1], &whole);
  return mantissa * exponent + fraction * whole + lgamma_r(-x[2], &sign) * sign + logb(x[3]) * x[4];
}
CASE(parts)

double analytic(const double *x, int n) {
  double complex z = x[0] + x[1] * I, w = -x[2] - 2 * x[3] * I;
  double complex sum = cexp(z) * clog(w) + csqrt(w) / csin(z) + ccos(w) + ctan(z) + csinh(w) + ccosh(z) + ctanh(w);
  sum += casin(w) + 2 * cacos(z) + catan(z) + casinh(w) + cacosh(w) + catanh(z) + cpow(z, w);
  return cabs(sum) + carg(conj(sum) * z);
}
CASE(analytic)

float turned(float x) { return cimagf(cexpf(x * I)) + cabsf(x + 4 * I) + crealf(csinf(x)); }
INSITU_VJP(turned_vjp, turned, (active), float, float *, float);

// An infinite slope that does reach the result, and a NaN, are not hidden.
double root(double x) { return sqrt(x); }
INSITU_JVP(double, root_jvp, root, (active), double, double);
INSITU_VJP(root_vjp, root, (active), double, double *, double);

int main(void) {
  float single = 0;
  double at_zero = 0, below = 0;
  turned_vjp(3, &single, 1), root_vjp(0, &at_zero, 1), root_vjp(-1, &below, 1);
  expect(fabs(single - (2 * cos(3) + .6)) < 1e-5, "turned");
  expect(isinf(at_zero) && isnan(below) && isinf(root_jvp(0, 1)) && isnan(root_jvp(-1, 1)), "root");
  return failures;
}
