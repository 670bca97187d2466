/* The gradients of the objectives of models.h against their functions, beside Enzyme's if that is linked. */
#include "measure.h"
#include "models.h"

enum { MOST = 1 << 16 };
static double data[MOST], x[MOST], dx[MOST], value, seed;
typedef void Objective(int, int, int, const double *, const double *, double *);
typedef void Gradient(int, int, int, const double *, const double *, double *, double *, double *);

#define DERIVE(f)                                                                                                 \
  INSITU_VJP(f##_vjp, f, (const, const, const, const, active, active), int, int, int, const double *, const double *, \
             double *, double *, double *);                                                                       \
  __attribute__((weak)) Gradient f##_enzyme
DERIVE(mixture);
DERIVE(fit);
DERIVE(solver);

static volatile struct model { const char *name; int a, b, c; Objective *function; Gradient *insitu, *enzyme; } now;

static void run_function(void) { now.function(now.a, now.b, now.c, data, x, &value); }
static void run_insitu(void) { seed = 1, now.insitu(now.a, now.b, now.c, data, x, dx, &value, &seed); }
static void run_enzyme(void) { seed = 1, now.enzyme(now.a, now.b, now.c, data, x, dx, &value, &seed); }

/* The gradient's slope in one direction must be that of the function. */
static void check(Task *gradient) {
  static double direction[MOST];
  double slope = 0, values[2];
  memset(dx, 0, sizeof dx), gradient();
  for (int i = 0; i < MOST; i++) direction[i] = 1e-6 * noise(), slope += direction[i] * dx[i];
  for (int side = 0; side < 2; side++) {
    for (int i = 0; i < MOST; i++) x[i] += side ? -2 * direction[i] : direction[i];
    run_function(), values[side] = value;
  }
  if (!(fabs((values[0] - values[1]) / 2 - slope) < 1e-4 * fabs(slope))) errx(1, "%s: the gradient is wrong", now.name);
}

static void compare(struct model model) {
  struct cost costs[3];
  now = model, check(run_insitu);
  if (model.enzyme) check(run_enzyme);
  measure(model.enzyme ? 3 : 2, (Task *[]){run_function, run_insitu, run_enzyme}, costs);
  printf("%s", model.name);
  for (int tool = 1; tool < 3; tool++)
    if (tool == 2 && !model.enzyme) printf(" | |");
    else printf(" | %.2f | %.0f", costs[tool].seconds / costs[0].seconds, costs[tool].bytes / 1024);
  puts("");
}
#define COMPARE(name, f, a, b, c) compare((struct model){name, a, b, c, f, f##_vjp, f##_enzyme})

int main(void) {
  for (int i = 0; i < MOST; i++) data[i] = noise(), x[i] = noise() / 8;
  puts("gradient / function | insitu | heap, KiB | Enzyme | heap, KiB");
  COMPARE("Gaussian mixture, d = 32", mixture, DIMENSION, COMPONENTS, POINTS);
  COMPARE("polynomial least squares", fit, COEFFICIENTS, 0, SAMPLES);
  COMPARE("Runge-Kutta solver", solver, STATES, 0, STEPS);
}
