// Every rule against the textbook slope in long double, over the whole range of float and of double.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O1
// REQUIRES: host-x86_64
#define _GNU_SOURCE
#include <float.h>
#include <insitu.h>
#include <math.h>
#include <stdio.h>

typedef long double Wide;
typedef Wide Of(Wide x, Wide y);
struct type { int least, greatest; Wide epsilon, tiny, huge; };
static const struct type single = {-149, 127, FLT_EPSILON, FLT_MIN, FLT_MAX}, twice = {-1074, 1023, DBL_EPSILON, DBL_MIN, DBL_MAX};
static int failures;

// Numbers of every magnitude and both signs, with many of them near 1.
static Wide sample(struct type type) {
  static unsigned long state = 88172645463325252u;
  state ^= state << 13, state ^= state >> 7, state ^= state << 17;
  Wide fraction = 1 + (state >> 40) / 0x1p24L, kinds[] = {
    ldexpl(fraction, type.least + (state >> 8) % (type.greatest - type.least + 1)),
    ldexpl(fraction, (int)((state >> 8) % 16) - 6),
    1 + ldexpl(fraction - 1.5L, -(int)((state >> 8) % 24))};
  Wide number = kinds[state / 2 % 3] * (state % 2 ? 1 : -1);
  return type.epsilon == FLT_EPSILON ? (float)number : (double)number;
}

// The error may be that of a few roundings, and what such errors in the argument would cause.
__attribute__((noinline)) static void sweep(const char *name, struct type type, Of value, Of slope, Of jvp, Of vjp) {
  int tried = 0;
  for (int round = 0; round < 3000; round++) {
    Wide x = sample(type), y = sample(type), wanted = slope(x, y);
    if (!(fabsl(value(x, y)) <= type.huge && fabsl(wanted) <= type.huge / 2)) continue;
    Wide moved = fabsl(slope(x * (1 - 4 * type.epsilon), y) - wanted);
    Wide allowed = 200 * type.epsilon * fmaxl(fabsl(wanted), 8 * type.tiny) + (isfinite(moved) ? moved : 0);
    tried++;
    if (!(fabsl(jvp(x, y) - wanted) <= allowed && fabsl(vjp(x, y) - wanted) <= allowed)) {
      printf("%s(%Lg, %Lg): %Lg and %Lg, not %Lg\n", name, x, y, jvp(x, y), vjp(x, y), wanted), failures++;
      return;
    }
  }
  failures += tried < 300;
}

#define IN(T, type, name, call, ...)                                                                  \
  static T name##_##T(T x, T y) { return call(__VA_ARGS__); }                                         \
  INSITU_JVP(T, name##_jvp_##T, name##_##T, (active, const), T, T, T);                                \
  INSITU_VJP(name##_vjp_##T, name##_##T, (active, const), T, T *, T, T);                              \
  static Wide name##_f_##T(Wide x, Wide y) { return name##_##T(x, y); }                               \
  static Wide name##_j_##T(Wide x, Wide y) { return name##_jvp_##T(x, 1, y); }                        \
  static Wide name##_v_##T(Wide x, Wide y) { T d = 0; return name##_vjp_##T(x, &d, y, 1), d; }        \
  __attribute__((constructor)) static void name##_test_##T(void) {                                    \
    sweep(#call, type, name##_f_##T, name##_slope, name##_j_##T, name##_v_##T);                       \
  }
#define RULE(name, call, slope, ...)                         \
  static Wide name##_slope(Wide x, Wide y) { return slope; } \
  IN(float, single, name, call##f, __VA_ARGS__) IN(double, twice, name, call, __VA_ARGS__)
#define UNARY(call, slope) RULE(call, call, slope, x)

// The reflection formula, then the recurrence up to where three terms of the series suffice.
static Wide digamma(Wide x) {
  if (x < 0) return digamma(1 - x) - M_PIl / tanl(M_PIl * (x - rintl(x)));
  if (x < 1000) { Wide sum = 0; for (int k = 0; k < 1000; k++) sum += 1 / (x + k); return digamma(x + 1000) - sum; }
  return logl(x) - 1 / (2 * x) - 1 / (12 * x * x) + 1 / (120 * x * x * x * x);
}
static float quotientf(float a, float b) { return a / b; }
static double quotient(double a, double b) { return a / b; }

UNARY(sqrt, .5L / sqrtl(x))
UNARY(cbrt, cbrtl(x) / (3 * x))
UNARY(exp, expl(x))
UNARY(exp2, exp2l(x) * M_LN2l)
UNARY(exp10, exp10l(x) * M_LN10l)
UNARY(expm1, expl(x))
UNARY(log, 1 / x)
UNARY(log2, M_LOG2El / x)
UNARY(log10, M_LOG10El / x)
UNARY(log1p, 1 / (1 + x))
UNARY(sin, cosl(x))
UNARY(cos, -sinl(x))
UNARY(tan, 1 / (cosl(x) * cosl(x)))
UNARY(asin, 1 / sqrtl((1 - x) * (1 + x)))
UNARY(acos, -1 / sqrtl((1 - x) * (1 + x)))
UNARY(atan, 1 / (1 + x * x))
UNARY(sinh, coshl(x))
UNARY(cosh, sinhl(x))
UNARY(tanh, 1 / (coshl(x) * coshl(x)))
UNARY(asinh, 1 / sqrtl(1 + x * x))
UNARY(acosh, 1 / sqrtl((x - 1) * (x + 1)))
UNARY(atanh, 1 / ((1 - x) * (1 + x)))
UNARY(erf, M_2_SQRTPIl * expl(-x * x))
UNARY(erfc, -M_2_SQRTPIl * expl(-x * x))
RULE(base, pow, y * powl(x, y) / x, x, y)
RULE(exponent, pow, powl(y, x) * logl(y), y, x)
RULE(rise, atan2, y / (x * x + y * y), x, y)
RULE(run, atan2, -y / (x * x + y * y), y, x)
RULE(side, hypot, x / hypotl(x, y), x, y)
RULE(period, fmod, -truncl(y / x), y, x)
RULE(nearest, remainder, -rintl(y / x), y, x)

// Near its roots the slope of lgamma is only accurate to so many places after the point.
static double gamma_of(double x) { return lgamma(x) + tgamma(x / 64); }
INSITU_JVP(double, gamma_slope, gamma_of, (active), double, double);
RULE(dividend, quotient, 1 / y, x, y)

int main(void) {
  for (double x = -30.03; x < 3000; x += .37 + fabs(x) / 9) {
    Wide wanted = digamma(x) + tgammal(x / 64) * digamma(x / 64) / 64;
    if (!(fabsl(gamma_slope(x, 1) - wanted) < 1e-12 * (1 + fabsl(wanted)))) printf("lgamma(%g)\n", x), failures++;
  }
  return failures != 0;
}
