/* libaom's portable one-dimensional AV1 transforms. */
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
#include "av1/common/av1_txfm.c" /* the cosines and the range check */

void call(struct image *image) {
  static const int8_t stage_bits[12] = {[0 ... 11] = 10};
  kernel(image->numbers.i32, image->numbers.i32 + 64, 12, stage_bits);
}
#endif
