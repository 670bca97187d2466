/* The cost of a gradient against that of its function, from a thousand to a million inputs. */
#include "measure.h"

enum { MOST = 1000000, WIDTH = 48 };
static int size;
static double x[MOST], dx[MOST], sample[WIDTH];
static volatile double result;

#define CASE(f)                                                                          \
  INSITU_VJP(f##_vjp, f, (active, const), const double *x, double *dx, int n, double d); \
  static void run_##f(void) { result = f(x, size); }                                     \
  static void run_##f##_vjp(void) { f##_vjp(x, dx, size, 1); }
#define FUNCTION(f) __attribute__((noinline)) double f(const double *x, int n)

FUNCTION(product) {
  double p = 1;
  for (int i = 0; i < n; i++) p *= x[i];
  return p;
}
CASE(product)

FUNCTION(rosenbrock) {
  double sum = 0;
  for (int i = 0; i + 1 < n; i++) {
    double valley = x[i + 1] - x[i] * x[i];
    sum += 100 * valley * valley + (1 - x[i]) * (1 - x[i]);
  }
  return sum;
}
CASE(rosenbrock)

FUNCTION(log_sum_exp) {
  double most = x[0], sum = 0;
  for (int i = 1; i < n; i++)
    if (x[i] > most) most = x[i];
  for (int i = 0; i < n; i++) sum += exp(x[i] - most);
  return most + log(sum);
}
CASE(log_sum_exp)

/* x holds the weights of both layers. */
FUNCTION(network) {
  int units = n / (WIDTH + 2);
  double *hidden = malloc(units * sizeof(double)), loss = 0;
  for (int i = 0; i < units; i++) {
    double sum = 0;
    for (int j = 0; j < WIDTH; j++) sum += x[i * WIDTH + j] * sample[j];
    hidden[i] = tanh(sum);
  }
  for (int k = 0; k < 2; k++) {
    double out = -k;
    for (int i = 0; i < units; i++) out += x[(WIDTH + k) * units + i] * hidden[i];
    loss += out * out;
  }
  free(hidden);
  return loss;
}
CASE(network)

/* Four Euler steps of a chain of pendulums, from the state x. */
FUNCTION(integrator) {
  double *state = malloc(n * sizeof(double)), energy = 0;
  for (int i = 0; i < n; i++) state[i] = x[i];
  for (int step = 0; step < 4; step++)
    for (int i = 0; i + 3 < n; i += 2) {
      double angle = state[i], speed = state[i + 1];
      state[i] += 0.01 * speed, state[i + 1] += 0.01 * (state[i + 2] - angle - sin(angle));
    }
  for (int i = 0; i < n; i++) energy += state[i] * state[i];
  free(state);
  return energy;
}
CASE(integrator)

static void compare(const char *name, Task *function, Task *gradient) {
  double bytes[2] = {0, 0};
  printf("%s |", name);
  for (size = 1000; size <= MOST; size *= 10) {
    struct cost costs[2];
    measure(2, (Task *[]){function, gradient}, costs);
    printf(" %.2f |", costs[1].seconds / costs[0].seconds);
    bytes[size > 1000] = costs[1].bytes / size;
  }
  printf(" %.1f / %.1f\n", bytes[0], bytes[1]);
}
#define COMPARE(name, f) compare(name, run_##f, run_##f##_vjp)

int main(void) {
  for (int i = 0; i < MOST; i++) x[i] = exp(noise() / 100);
  for (int j = 0; j < WIDTH; j++) sample[j] = noise() / 4;
  puts("gradient / function | 10³ | 10⁴ | 10⁵ | 10⁶ | heap bytes per input, 10³ / 10⁶");
  COMPARE("product", product);
  COMPARE("Rosenbrock", rosenbrock);
  COMPARE("log-sum-exp", log_sum_exp);
  COMPARE("two-layer network", network);
  COMPARE("ODE integrator", integrator);
}
