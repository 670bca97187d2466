/* The transpose of FFTW's unmodified 16-point codelet is the inverse DFT, times 16. */
#include "dft/scalar/codelets/n1_16.c"
#include <err.h>
#include <insitu.h>
#include <math.h>
#include <stdio.h>

enum { N = 16, VECTORS = 3, CELLS = 2 * N * VECTORS };
const INT X(an_INT_guaranteed_to_be_zero) = 0;
void X(kdft_register)(planner *p, kdft codelet, const kdft_desc *desc) {}
const kdft_genus X(dft_n_genus);

#define PARAMETERS R *ri, R *ii, R *ro, R *io, stride is, stride os, INT v, INT ivs, INT ovs
INSITU_TRANSPOSE(transposed, n1_16, (), PARAMETERS);
INSITU_TRANSPOSE(twice, transposed, (), PARAMETERS);

int main(void) {
#ifdef PRECOMPUTE_ARRAY_INDICES
  INT two[N];
  for (int i = 0; i < N; i++) two[i] = 2 * i;
#else
  INT two = 2;
#endif
  R x[CELLS], y[CELLS], again[CELLS], back[CELLS] = {0};
  for (int i = 0; i < CELLS; i++) x[i] = sin(i * i);
  n1_16(x, x + 1, y, y + 1, two, two, VECTORS, 2 * N, 2 * N);
  twice(x, x + 1, again, again + 1, two, two, VECTORS, 2 * N, 2 * N);
  double repeated = 0, inverted = 0;
  for (int i = 0; i < CELLS; i++) repeated = fmax(repeated, fabs(again[i] - y[i]));
  transposed(back, back + 1, y, y + 1, two, two, VECTORS, 2 * N, 2 * N);
  for (int i = 0; i < CELLS; i++) inverted = fmax(inverted, fabs(back[i] / N - x[i]));
  if (!(inverted < 1e-5 && repeated < 1e-5)) errx(1, "errors of %.1e as the inverse DFT and %.1e transposed twice", inverted, repeated);
  printf("FFTW n1_16: error as the inverse DFT %.1e, after transposing twice %.1e\n", inverted, repeated);
}
