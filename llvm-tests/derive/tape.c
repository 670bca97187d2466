// The tape holds one iteration of a sum, is sized ahead, and does not take loads for a store that may alias them.
// RUN: clang -O2 -I %include -I %S/Inputs -fpass-plugin=%plugin -Xclang -load -Xclang %plugin -mllvm -insitu-mode=off \
// RUN:   %s -lm -Wl,--wrap=realloc -o %t && %t
#include "gradient.h"

static volatile size_t largest, growths, count = 2000;
void *__real_realloc(void *, size_t);
void *__wrap_realloc(void *old, size_t size) {
  largest = size > largest ? size : largest, growths++;
  return __real_realloc(old, size);
}

double fit(const double *c, int n) {
  double sum = 0;
  for (int i = 0, end = count; i < end; i++) {
    double value = 0, power = 1;
    for (int j = 0; j < n; j++) value += c[j] * power, power *= i / 2000.;
    sum += (value - 1) * (value - 1);
  }
  return sqrt(sum);
}
CASE(fit)

double steps(const double *x, int n) {
  double state[SIZE];
  memcpy(state, x, sizeof state);
  for (int step = 0, end = count; step < end; step++)
    for (int i = 1; i < n; i++) state[i] += 1e-3 * state[i] * (state[i - 1] - state[i]);
  return state[n - 1];
}
CASE(steps)

// The outputs may be anywhere, and one is written before the inputs are read again.
void outputs(const double *x, int n, double *y, double *last) {
  for (int i = 0, end = count; i < 2; i++) {
    double sum = 0, before = x[0];
    for (int j = 0; j < end; j++) sum += x[j % n] * x[i] / 2000;
    y[i] = sum;
    y[i] += before * x[i + 1];
  }
  *last = x[0] * x[2];
  *last += x[1] * x[2];
}
INSITU_JVP(void, outputs_jvp, outputs, (active, const, active, active), double *, double *, int, double *, double *, double *, double *);
INSITU_VJP(outputs_vjp, outputs, (active, const, active, active), double *, double *, int, double *, double *, double *, double *);

static void check_outputs(int y, int last) {
  double x[12], again[12], tangent[12], dual[12], left = 0, right = 0;
  for (int i = 0; i < 12; i++) x[i] = again[i] = point[i / 2] + i % 2, tangent[i] = sin(i), dual[i] = cos(i);
  outputs_jvp(x, tangent, SIZE, x + y, tangent + y, x + last, tangent + last);
  outputs_vjp(again, dual, SIZE, again + y, dual + y, again + last, dual + last);
  for (int i = 0; i < 12; i++) left += tangent[i] * cos(i), right += sin(i) * dual[i];
  expect(is_close(left, right) && !memcmp(x, again, sizeof x), "outputs");
}

int main(void) {
  double gradient[SIZE] = {0};
  largest = 0, fit_vjp(point, gradient, SIZE, 1);
  expect(largest <= 4096, "the tape of a sum");
  growths = 0, steps_vjp(point, gradient, SIZE, 1);
  expect(growths <= 2, "the growth of the tape");
  largest = 0;
  for (int y = 0; y < 8; y++)
    for (int last = 0; last < 8; last++) check_outputs(y, last);
  expect(largest <= 4096, "the tape beside outputs");
  return failures;
}
