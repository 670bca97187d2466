/* The transpose of a polynomial product is the middle product. */
#include <insitu.h>
#include <stdio.h>

/* r += a * b, for a with m coefficients and b with n. */
void multiply(long *r, const long *a, int m, const long *b, int n) {
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++) r[i + j] += a[i] * b[j];
}

INSITU_TRANSPOSE(middle, multiply, (linear, const, const, linear, const), long *r, const long *a, int m, long *b, int n);

int main(void) {
  long r[] = {1, 2, 3, 4, 5}, a[] = {1, 10, 100}, b[3] = {0};
  middle(r, a, 3, b, 3);
  printf("%ld %ld %ld\n", b[0], b[1], b[2]);
}
