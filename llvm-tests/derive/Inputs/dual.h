// Dual numbers, and the check of a function template's JVP and VJP against them.
#include <insitu.h>
#pragma clang diagnostic ignored "-Wunused"
#pragma clang diagnostic ignored "-Wunused-but-set-variable"

extern "C" {
double sin(double), cos(double), tanh(double), atan(double), sqrt(double), exp(double), log(double), asinh(double);
double pow(double, double), fmin(double, double), fmax(double, double), atan2(double, double), fabs(double);
void *realloc(void *, __SIZE_TYPE__), free(void *);
int printf(const char *, ...);
}

struct Dual {
  double x, d;
  Dual(double x = 0, double d = 0) : x(x), d(d) {}
};
#define RULE __attribute__((noinline, unused)) static
RULE double times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }
RULE Dual operator+(Dual a, Dual b) { return {a.x + b.x, a.d + b.d}; }
RULE Dual operator-(Dual a, Dual b) { return {a.x - b.x, a.d - b.d}; }
RULE Dual operator-(Dual a) { return {-a.x, -a.d}; }
RULE Dual operator*(Dual a, Dual b) { return {a.x * b.x, times(a.d, b.x) + times(a.x, b.d)}; }
RULE Dual operator/(Dual a, Dual b) { return {a.x / b.x, times(a.d, 1 / b.x) - times(b.d, a.x / b.x / b.x)}; }
RULE void operator+=(Dual &a, Dual b) { a = a + b; }
RULE void operator*=(Dual &a, Dual b) { a = a * b; }
RULE bool operator>(Dual a, Dual b) { return a.x > b.x; }
#define UNARY(f, slope) RULE Dual f(Dual a) { double x = a.x; return {f(x), times(a.d, slope)}; }
UNARY(sin, cos(x))
UNARY(cos, -sin(x))
UNARY(tanh, 1 - tanh(x) * tanh(x))
UNARY(atan, 1 / (1 + x * x))
UNARY(sqrt, .5 / sqrt(x))
UNARY(exp, exp(x))
UNARY(log, 1 / x)
UNARY(asinh, 1 / sqrt(1 + x * x))
RULE Dual pow(Dual a, double b) { return {pow(a.x, b), a.d * b * pow(a.x, b - 1)}; }
RULE Dual fmin(Dual a, Dual b) { return a.x <= b.x ? a : b; }
RULE Dual fmax(Dual a, Dual b) { return a.x >= b.x ? a : b; }
RULE Dual atan2(Dual a, Dual b) { return {atan2(a.x, b.x), (a.d * b.x - b.d * a.x) / (a.x * a.x + b.x * b.x)}; }

static int failures;
typedef double Jvp(double *, double *, double *, double *, const double *, int);
typedef void Vjp(double *, double *, double *, double *, const double *, int, double);

static bool is_close(double a, double b) { return fabs(a - b) <= 1e-6 * (1 + fabs(a)); }

// The two arrays are the same, overlap or lie apart. Both derivatives must leave the values that the function does.
RULE void check(const char *name, Dual f(Dual *, Dual *, const double *, int), Jvp jvp, Vjp vjp) {
  const double c[8] = {.7, -1.3, .4, 1.1, -.6, .9, .2, -.8};
  for (int n = 0; n < 8; n++) {
    Dual exact[16];
    double x[16], again[16], tangent[16], dual[16], left = 0, right = 0;
    for (int i = 0; i < 16; i++)
      exact[i] = Dual(x[i] = again[i] = sin(7 * i + n + .5), tangent[i] = cos(3 * i + n)), dual[i] = sin(5. * i);
    int y = n % 3 * 4;
    Dual result = f(exact, exact + y, c, n);
    bool is_right = is_close(result.d, jvp(x, tangent, x + y, tangent + y, c, n));
    vjp(again, dual, again + y, dual + y, c, n, 2);
    for (int i = 0; i < 16; i++) {
      is_right &= is_close(exact[i].d, tangent[i]) && is_close(exact[i].x, x[i]) && is_close(exact[i].x, again[i]);
      left += exact[i].d * sin(5. * i), right += dual[i] * cos(3 * i + n);
    }
    if (!is_right || !is_close(left + 2 * result.d, right)) printf("%s is wrong for n = %d\n", name, n), failures++;
  }
}

#define CASE(f)                                                                                                    \
  static double f##_real(double *x, double *y, const double *c, int n) { return f(x, y, c, n); }                    \
  INSITU_JVP(double, f##_jvp, f##_real, (active, active, const, const), double *, double *, double *, double *,    \
             const double *, int);                                                                                 \
  INSITU_VJP(f##_vjp, f##_real, (active, active, const, const), double *, double *, double *, double *,            \
             const double *, int, double);                                                                         \
  __attribute__((constructor)) static void f##_test() { check(#f, f<Dual>, f##_jvp, f##_vjp); }
