/* Generated transposes against the faster of up to two direct versions, at two sizes. */
#include "measure.h"
#define APART __attribute__((noinline))

enum { MOST = 1000000, TAPS = 32, PER_ROW = 12, BASE = 32 };
typedef uint64_t Word;
static int size, taps = TAPS, start[MOST + 1], column[2 * PER_ROW * MOST];
static double x[MOST + TAPS], y[MOST + TAPS], value[2 * PER_ROW * MOST];
static Word a[MOST], b[MOST], r[2 * MOST];

/* r[0..2n) = a * b, where halving n leads to at most BASE. */
APART void karatsuba(Word *r, const Word *a, const Word *b, int n) {
  if (n <= BASE) {
    memset(r, 0, 2 * n * sizeof(Word));
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++) r[i + j] += a[i] * b[j];
    return;
  }
  int h = n / 2;
  Word *sa = malloc(h * sizeof(Word)), *sb = malloc(h * sizeof(Word)), *mid = malloc(n * sizeof(Word));
  for (int i = 0; i < h; i++) sa[i] = a[i] + a[h + i], sb[i] = b[i] + b[h + i];
  karatsuba(r, a, b, h), karatsuba(r + n, a + h, b + h, h), karatsuba(mid, sa, sb, h);
  for (int i = 0; i < n; i++) mid[i] -= r[i] + r[n + i];
  for (int i = 0; i < n; i++) r[h + i] += mid[i];
  free(sa), free(sb), free(mid);
}
INSITU_TRANSPOSE(karatsuba_t, karatsuba, (linear, const, linear, const), Word *r, const Word *a, Word *b, int n);

/* The middle product of Hanrot, Quercia and Zimmermann: out[j] is the sum of a[i] * r[i + j]. */
APART void middle(Word *restrict out, const Word *restrict a, const Word *restrict r, int n) {
  if (n <= BASE) {
    for (int j = 0; j < n; j++) {
      Word sum = 0;
      for (int i = 0; i < n; i++) sum += a[i] * r[i + j];
      out[j] = sum;
    }
    return;
  }
  int h = n / 2;
  Word *spare = malloc(n * sizeof(Word));
  for (int i = 0; i < n - 1; i++) spare[i] = r[i] - r[h + i];
  middle(out, a, spare, h);
  for (int i = 0; i < n - 1; i++) spare[i] = r[n + i] - r[h + i];
  middle(out + h, a + h, spare, h);
  for (int i = 0; i < h; i++) spare[i] = a[i] + a[h + i];
  middle(spare + h, spare, r + h, h);
  for (int i = 0; i < h; i++) out[i] += spare[h + i], out[h + i] += spare[h + i];
  free(spare);
}

APART void fir(double *y, const double *x, const double *h, int n, int taps) {
  for (int i = 0; i < n; i++) {
    double sum = 0;
    for (int k = 0; k < taps; k++) sum += h[k] * x[i + k];
    y[i] = sum;
  }
}
INSITU_TRANSPOSE(fir_t, fir, (linear, linear, const, const, const), double *y, double *x, const double *h, int n, int taps);

APART void fir_scatter(const double *restrict y, double *restrict x, const double *restrict h, int n, int taps) {
  for (int i = 0; i < n; i++)
    for (int k = 0; k < taps; k++) x[i + k] += h[k] * y[i];
}

APART void fir_gather(const double *restrict y, double *restrict x, const double *restrict h, int n, int taps) {
  for (int j = 0; j < n + taps - 1; j++) {
    double sum = 0;
    for (int k = j < n ? 0 : j - n + 1, end = j < taps ? j + 1 : taps; k < end; k++) sum += h[k] * y[j - k];
    x[j] += sum;
  }
}

/* Only if y is restrict may the transpose take the rows in their order. */
#define CSR(name, qualifier)                                                                                   \
  APART void name(double *qualifier y, const double *x, const int *start, const int *column, const double *value, \
                  int n) {                                                                                     \
    for (int i = 0; i < n; i++) {                                                                              \
      double sum = 0;                                                                                          \
      for (int k = start[i]; k < start[i + 1]; k++) sum += value[k] * x[column[k]];                            \
      y[i] = sum;                                                                                              \
    }                                                                                                          \
  }                                                                                                            \
  INSITU_TRANSPOSE(name##_t, name, (linear, linear, const, const, const, const), double *y, double *x,         \
                   const int *start, const int *column, const double *value, int n)
CSR(csr, restrict);
CSR(aliasing, );

APART void csr_scatter(const double *restrict y, double *restrict x, const int *restrict start,
                       const int *restrict column, const double *restrict value, int n) {
  for (int i = 0; i < n; i++)
    for (int k = start[i]; k < start[i + 1]; k++) x[column[k]] += value[k] * y[i];
}

#define TASK(name, ...) static void run_##name(void) { name(__VA_ARGS__); }
TASK(karatsuba, r, a, b, size)
TASK(karatsuba_t, r, a, b, size)
TASK(middle, b, a, r, size)
TASK(fir, y, x, value, size, taps)
TASK(fir_t, y, x, value, size, taps)
TASK(fir_scatter, y, x, value, size, taps)
TASK(fir_gather, y, x, value, size, taps)
TASK(csr, y, x, start, column, value, size)
TASK(csr_t, y, x, start, column, value, size)
TASK(aliasing, y, x, start, column, value, size)
TASK(aliasing_t, y, x, start, column, value, size)
TASK(csr_scatter, y, x, start, column, value, size)

static void set_up(void) {
  srand48(1);
  for (int i = 0; i < size; i++) {
    a[i] = mrand48(), r[i] = mrand48(), r[size + i] = mrand48(), b[i] = 0, y[i] = noise();
    start[i + 1] = start[i] + PER_ROW + (int)(noise() * PER_ROW / 2);
    for (int k = start[i]; k < start[i + 1]; k++) column[k] = lrand48() % size, value[k] = noise();
  }
  memset(x, 0, sizeof x);
}

/* What a transpose makes of the data, as one number. */
static double digest(Task *task) {
  set_up(), task();
  double sum = 0;
  for (int i = 0; i < size; i++) sum += noise() * (x[i] + b[i] % 1000);
  return sum;
}

/* The tasks are the original, its transpose and two direct versions. */
static void compare(const char *name, int small, Task *const tasks[4]) {
  struct cost costs[2][4];
  for (int large = 0; large < 2; large++) {
    size = large ? 10 * small : small, taps = TAPS;
    for (int direct = 2; direct < 4; direct++)
      if (fabs(digest(tasks[1]) - digest(tasks[direct])) > 1e-5) errx(1, "%s: the versions disagree", name);
    measure(4, tasks, costs[large]);
  }
  printf("%s | %d |", name, small);
  for (int large = 0; large < 2; large++)
    printf(" %.2f |", costs[large][1].seconds / fmin(costs[large][2].seconds, costs[large][3].seconds));
  printf(" %.1f / %.1f |", costs[1][0].seconds / costs[0][0].seconds, costs[1][1].seconds / costs[0][1].seconds);
  if (costs[1][0].bytes + costs[1][1].bytes == 0) puts(" no heap");
  else printf(" %.1f / %.1f\n", costs[1][0].bytes / costs[0][0].bytes, costs[1][1].bytes / costs[0][1].bytes);
}

int main(void) {
  puts("transpose | n | time / direct at n | at 10n | time growth, f / g | heap growth, f / g");
  compare("middle product", 768, (Task *[]){run_karatsuba, run_karatsuba_t, run_middle, run_middle});
  compare("FIR, 32 taps", 10000, (Task *[]){run_fir, run_fir_t, run_fir_scatter, run_fir_gather});
  for (int rows = 10000; rows < MOST; rows *= 10) {
    compare("CSR, `restrict` output", rows, (Task *[]){run_csr, run_csr_t, run_csr_scatter, run_csr_scatter});
    compare("CSR, output may alias", rows, (Task *[]){run_aliasing, run_aliasing_t, run_csr_scatter, run_csr_scatter});
  }
}
