/* FFTW's scalar codelets, each on two vectors. SOURCE and FUNCTION choose the codelet. */
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
const INT X(an_INT_guaranteed_to_be_zero) = 0;

#ifdef PRECOMPUTE_ARRAY_INDICES
#define FOUR(i) 2 * (i), 2 * (i) + 2, 2 * (i) + 4, 2 * (i) + 6
static INT two[] = {FOUR(0), FOUR(4), FOUR(8), FOUR(12), FOUR(16), FOUR(20), FOUR(24), FOUR(28)};
#else
static const INT two = 2;
#endif

void call(struct image *image) {
  R *in = image->numbers.f32, *out = in + 256;
#if defined(CALL_t1_16)
  kernel(in, in + 1, out, two, 0, 2, 64);
#elif defined(CALL_r2cf_32)
  kernel(in, in + 1, out, out + 1, two, two, two, 2, 64, 64);
#else
  kernel(in, in + 1, out, out + 1, two, two, 2, 64, 64);
#endif
}
#endif
