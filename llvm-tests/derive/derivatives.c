// JVPs against central differences, and VJPs against JVPs by the dot-product test.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 O3 fast plugin
#define _GNU_SOURCE
#define RING_REALS
typedef double T;
#include "check.h"

// Every case is a function of an array, which it may overwrite, and has a result.
#define CASE(f)                                                                  \
  INSITU_JVP(T, f##_jvp, f, (active, const), T *x, T *dx, int n);                \
  INSITU_VJP(f##_vjp, f, (active, const), T *x, T *dx, int n, T dresult);        \
  __attribute__((constructor)) static void f##_test(void) { test(f, f##_jvp, f##_vjp, __LINE__); }

__attribute__((noinline)) static void test(T f(T *, int), T jvp(T *, T *, int), void vjp(T *, T *, int, T), int line) {
  static T x[CELLS], up[CELLS], down[CELLS], after[CELLS];
  const T step = 1e-6;
  for (int n = 4; n < 60; n += n) {
    for (int i = 0; i < CELLS; i++) x[i] = element() * 0.9 + 3e-4 + i * 1e-7;
    turn(0, 0, before);
    for (int i = 0; i < CELLS; i++) up[i] = x[i] + step * m[i], down[i] = x[i] - step * m[i];
    T slope = (f(up, n) - f(down, n)) / (2 * step);
    memcpy(after, x, sizeof x);
    T change = jvp(after, m, n);
    expect(fabs(change - slope) < 1e-5 * (1 + fabs(slope)), "the result's tangent is wrong", line);
    for (int i = 0; i < CELLS; i++)
      expect(fabs(m[i] - (up[i] - down[i]) / (2 * step)) < 1e-5 * (1 + fabs(m[i])), "a tangent is wrong", line);
    m[CELLS - 1] += change;
    turn(image, 0, dual);
    vjp(x, m, n, m[CELLS - 1]);
    compare_products(line);
    for (int i = 0; i < CELLS; i++) expect(same(x[i], after[i]), "the VJP leaves other values", line);
  }
}

// The example of "Linear maps and automatic differentiation", with scalar arguments.
T f2(T x) {
  T y = x * x, z = x + y;
  return y * z;
}
INSITU_JVP(T, f2_jvp, f2, (active), T x, T dx);
INSITU_VJP(f2_vjp, f2, (active), T x, T *dx, T dresult);

float single(float x, int k, double y) { return sinf(x) * k + expf(x * y) / sqrtf(x); }
INSITU_VJP(single_vjp, single, (), float x, float *dx, int k, double y, double *dy, float dresult);

T product(T *x, int n) {
  T p = 1;
  for (int i = 0; i < n; i++) p *= 1.2 + x[i];
  return p;
}
CASE(product)

T rosenbrock(T *x, int n) {
  T sum = 0;
  for (int i = 0; i + 1 < n; i++) sum += 100 * pow(x[i + 1] - x[i] * x[i], 2) + (1 - x[i]) * (1 - x[i]);
  return sum;
}
CASE(rosenbrock)

T log_sum_exp(T *x, int n) {
  T most = x[0], sum = 0;
  for (int i = 1; i < n; i++)
    if (x[i] > most) most = x[i];
  for (int i = 0; i < n; i++) sum += exp(x[i] - most);
  return most + log(sum);
}
CASE(log_sum_exp)

static void layer(T *out, const T *weights, const T *in, int rows, int columns) {
  for (int i = 0; i < rows; i++) {
    out[i] = weights[i * (columns + 1) + columns];
    for (int j = 0; j < columns; j++) out[i] += weights[i * (columns + 1) + j] * in[j];
  }
}
T network(T *w, int n) {
  T *hidden = malloc(n * sizeof(T)), out[3], loss = 0;
  for (int sample = 0; sample < 3; sample++) {
    layer(hidden, w, w + 3000 + sample, n, n);
    for (int i = 0; i < n; i++) hidden[i] = i % 2 ? tanh(hidden[i]) : fmax(hidden[i], 0);
    layer(out, w + 2000, hidden, 3, n);
    for (int i = 0; i < 3; i++) loss += (out[i] - (i == sample)) * (out[i] - (i == sample));
  }
  free(hidden);
  return loss;
}
CASE(network)

// One pointer walks from const input to active layers.
T input[60] = {0.5, -1, 0.25, 2};
T deep(T *w, int n) {
  T layers[2][n];
  const T *in = input;
  for (int depth = 0; depth < n / 8 + 2 && depth < 4; in = layers[depth++ % 2]) {
    layer(layers[depth % 2], w + 100 * depth, in, n, n);
    for (int i = 0; i < n; i++) layers[depth % 2][i] = sin(layers[depth % 2][i] / n);
  }
  return in[0] * in[1];
}
CASE(deep)

static void pendulums(T *rate, const T *state, int n) {
  for (int i = 0; i < n; i += 2) rate[i] = state[i + 1], rate[i + 1] = -sin(state[i]) + 0.1 * state[(i + 2) % n];
}
T integrate(T *state, int n) {
  T rate[n], middle[n];
  for (T t = 0; t < 0.95; t += 0.1) {
    pendulums(rate, state, n);
    memcpy(middle, state, sizeof middle);
    for (int i = 0; i < n; i++) middle[i] += 0.05 * rate[i];
    pendulums(rate, middle, n);
    for (int i = 0; i < n; i++) state[i] += 0.1 * rate[i];
  }
  return state[0] * state[1];
}
CASE(integrate)

T recursive(T *x, int n) {
  if (n == 1) return x[0] = sin(x[0]) + 0.5;
  T left = recursive(x, n / 2);
  return left * recursive(x + n / 2, n - n / 2) + cos(left);
}
CASE(recursive)

// A loop whose length depends on active values, and a root that must not be differentiated where it is unused.
T branches(T *x, int n) {
  T sum = 0;
  for (int i = 0; i < n; i++) {
    T root = sqrt(x[i]), guess = 1;
    while (fabs(guess * guess - (2 + x[i])) > 1e-13) guess = (guess + (2 + x[i]) / guess) / 2;
    sum += guess * x[(int)(8 + 8 * x[i])];
    if (x[i] > 0.05) sum += root;
  }
  return sum;
}
CASE(branches)

T library(T *x, int n) {
  T a = x[0], b = x[1], c = 2 + x[n], sine, cosine;
  sincos(b, &sine, &cosine);
  x[2] = tan(a) + asin(b) * acos(a) + atan(c) + atan2(a, b) + sine / cosine;
  x[3] = sinh(a) * cosh(b) + asinh(c) + acosh(c) * atanh(a) + erf(a) * erfc(b);
  x[5] = exp2(a) + expm1(b) + exp10(a) + log2(c) * log10(c) + log1p(b) + cbrt(c) + pow(c, a) + __builtin_powi(c, n % 5);
  return fma(a, b, c) + fmin(a, b) + fabs(a) + hypot(a, c) + copysign(a, b) + fmod(7 * c, 3 + b) + floor(c) * ldexp(a, 3) + fdim(a, b);
}
CASE(library)

// An external function with a derivative that the user gives.
T outside(T x, int k);
static T outside_jvp(T x, T dx, int k) { return k * cos(k * x) * dx; }
INSITU_JVP_IS(outside_jvp, outside, (active, const));
__attribute__((weak)) T outside(T x, int k) { return sin(k * x); }
T calls_outside(T *x, int n) {
  for (int i = 1; i < n; i++) x[i] *= outside(x[i - 1], i % 3);
  return x[n - 1];
}
CASE(calls_outside)

int main(void) {
  T dx = 1, dy = 0;
  f2_vjp(3, &dx, 2);
  expect(f2_jvp(3, 2) == 270 && dx == 271, "f2 is wrong", __LINE__);
  float df = 0;
  single_vjp(1, &df, 3, 0, &dy, 1);
  expect(fabs(df - (3 * cos(1) - 0.5)) < 1e-5 && fabs(dy - 1) < 1e-5, "single is wrong", __LINE__);
  return failures;
}
