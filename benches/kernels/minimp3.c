/* minimp3's scalar DCT-II and inverse MDCT. */
#define MINIMP3_IMPLEMENTATION
#define MINIMP3_NO_SIMD
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  float *granule = image->numbers.f32;
#ifdef CALL_L3_imdct36
  kernel(granule, granule + 600, granule + 900, 2);
#else
  kernel(granule, 4);
#endif
}
#endif
