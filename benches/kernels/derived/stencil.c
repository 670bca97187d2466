/* The transpose of a five-point stencil against an adjoint that gathers, at two sizes. */
#include "measure.h"

enum { MOST = 1000 };
static double in[MOST * MOST], out[MOST * MOST];
static int size;

__attribute__((noinline)) void smooth(int n, const double *a, double *b) {
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      b[i * n + j] = .2 * (a[i * n + j] + a[i * n + j - 1] + a[i * n + j + 1] + a[(i + 1) * n + j] + a[(i - 1) * n + j]);
}
INSITU_TRANSPOSE(smooth_t, smooth, (const, linear, linear), int n, double *a, double *b);

/* This takes the border of b to be zero, which spares it the edge cases. */
__attribute__((noinline)) void gather(int n, double *restrict a, double *restrict b) {
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      a[i * n + j] += .2 * (b[i * n + j] + b[i * n + j - 1] + b[i * n + j + 1] + b[(i + 1) * n + j] + b[(i - 1) * n + j]);
  for (int k = 1; k < n - 1; k++) {
    a[k] += .2 * b[n + k], a[(n - 1) * n + k] += .2 * b[(n - 2) * n + k];
    a[k * n] += .2 * b[k * n + 1], a[k * n + n - 1] += .2 * b[k * n + n - 2];
  }
  for (int i = 1; i < n - 1; i++) memset(b + i * n + 1, 0, (n - 2) * sizeof *b);
}

static void run_smooth(void) { smooth(size, in, out); }
static void run_smooth_t(void) { smooth_t(size, in, out); }
static void run_gather(void) { gather(size, in, out); }

/* What an adjoint makes of the data, as one number. */
static double digest(Task *task) {
  srand48(1), memset(out, 0, sizeof out), memset(in, 0, sizeof in);
  for (int i = 1; i < size - 1; i++)
    for (int j = 1; j < size - 1; j++) out[i * size + j] = noise();
  task();
  double sum = 0;
  for (int i = 0; i < size * size; i++) sum += noise() * in[i] + out[i];
  return sum;
}

int main(void) {
  puts("five-point stencil | transpose / directly written adjoint | transpose / original");
  for (size = 90; size <= MOST; size *= 10) {
    struct cost costs[3];
    if (fabs(digest(run_smooth_t) - digest(run_gather)) > 1e-6) errx(1, "the versions disagree");
    measure(3, (Task *[]){run_smooth, run_smooth_t, run_gather}, costs);
    printf("%d × %d | %.2f | %.2f\n", size, size, costs[1].seconds / costs[2].seconds, costs[1].seconds / costs[0].seconds);
  }
}
