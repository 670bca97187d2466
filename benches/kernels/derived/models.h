/* Three objectives as they are usually written. Each takes its parameters x, of which the gradient is wanted, and
 * writes its value through a pointer. The file is C and C++, and needs no header, so that Enzyme can compile it too. */
enum { DIMENSION = 32, COMPONENTS = 10, POINTS = 1000, SAMPLES = 16384, COEFFICIENTS = 64, STATES = 64, STEPS = 1000 };
#define TEMPORARY(count) ((double *)__builtin_malloc((count) * sizeof(double)))

static double log_sum_exp_of(int n, const double *v) {
  double most = v[0], sum = 0;
  for (int i = 1; i < n; i++)
    if (v[i] > most) most = v[i];
  for (int i = 0; i < n; i++) sum += __builtin_exp(v[i] - most);
  return __builtin_log(sum) + most;
}

/* The log-likelihood of n points under a mixture of k Gaussians in d dimensions. x holds the weights, the means, and
 * for each precision matrix the logarithms of the diagonal and the columns of a triangular factor. */
void mixture(int d, int k, int n, const double *points, const double *x, double *result) {
  const int factor = d * (d + 1) / 2;
  const double *means = x + k, *factors = means + k * d;
  double *diagonals = TEMPORARY(k * d), *traces = TEMPORARY(k), *terms = TEMPORARY(k);
  double *centred = TEMPORARY(d), *scaled = TEMPORARY(d), total = 0;
  for (int c = 0; c < k; c++) {
    traces[c] = 0;
    for (int i = 0; i < d; i++) traces[c] += factors[c * factor + i], diagonals[c * d + i] = __builtin_exp(factors[c * factor + i]);
  }
  for (int p = 0; p < n; p++) {
    for (int c = 0; c < k; c++) {
      const double *lower = factors + c * factor + d;
      for (int i = 0; i < d; i++) centred[i] = points[p * d + i] - means[c * d + i];
      for (int i = 0; i < d; i++) scaled[i] = diagonals[c * d + i] * centred[i];
      for (int i = 0, at = 0; i < d; i++)
        for (int j = i + 1; j < d; j++) scaled[j] += lower[at++] * centred[i];
      double square = 0;
      for (int i = 0; i < d; i++) square += scaled[i] * scaled[i];
      terms[c] = x[c] + traces[c] - 0.5 * square;
    }
    total += log_sum_exp_of(k, terms);
  }
  *result = total - n * log_sum_exp_of(k, x);
  __builtin_free(diagonals), __builtin_free(traces), __builtin_free(terms), __builtin_free(centred), __builtin_free(scaled);
}

/* Half the squared error of the polynomial with m coefficients x at n samples between -1 and 1. */
void fit(int m, int unused, int n, const double *samples, const double *x, double *result) {
  double total = 0;
  for (int i = 0; i < n; i++) {
    double t = -1 + 2.0 * (i + 0.5) / n, residual = samples[i], power = 1;
    for (int j = 0; j < m; j++) residual -= x[j] * power, power *= t;
    total += residual * residual;
  }
  *result = total / 2;
}

static void rates(int n, const double *x, const double *y, double *rate) {
  rate[0] = x[0];
  for (int i = 1; i < n; i++) rate[i] = x[i] * y[i - 1];
}

/* Some steps of the classical Runge-Kutta method for n states, and the sum of the states at the end. */
void solver(int n, int unused, int steps, const double *start, const double *x, double *result) {
  double *y = TEMPORARY(n), *stage = TEMPORARY(n), h = 2.0 / steps, total = 0;
  double *k1 = TEMPORARY(n), *k2 = TEMPORARY(n), *k3 = TEMPORARY(n), *k4 = TEMPORARY(n);
  for (int i = 0; i < n; i++) y[i] = start[i];
  for (int step = 0; step < steps; step++) {
    rates(n, x, y, k1);
    for (int i = 0; i < n; i++) stage[i] = y[i] + h / 2 * k1[i];
    rates(n, x, stage, k2);
    for (int i = 0; i < n; i++) stage[i] = y[i] + h / 2 * k2[i];
    rates(n, x, stage, k3);
    for (int i = 0; i < n; i++) stage[i] = y[i] + h * k3[i];
    rates(n, x, stage, k4);
    for (int i = 0; i < n; i++) y[i] += h / 6 * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]);
  }
  for (int i = 0; i < n; i++) total += y[i];
  *result = total;
  __builtin_free(y), __builtin_free(stage), __builtin_free(k1), __builtin_free(k2), __builtin_free(k3), __builtin_free(k4);
}
