/* The gradient of Rosenbrock's function, and its slope in one direction. */
#include <insitu.h>
#include <stdio.h>

double rosenbrock(const double *x, int n) {
  double sum = 0;
  for (int i = 0; i + 1 < n; i++) {
    double valley = x[i + 1] - x[i] * x[i];
    sum += 100 * valley * valley + (1 - x[i]) * (1 - x[i]);
  }
  return sum;
}

INSITU_JVP(double, slope, rosenbrock, (active, const), const double *x, const double *dx, int n);
INSITU_VJP(gradient, rosenbrock, (active, const), const double *x, double *dx, int n, double dresult);

int main(void) {
  double x[] = {2, 3}, dx[] = {0, 0};
  gradient(x, dx, 2, 1);
  printf("gradient %g %g, slope %g\n", dx[0], dx[1], slope(x, (double[]){1, 1}, 2));
}
