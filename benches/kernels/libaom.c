/* libaom's portable one-dimensional AV1 transforms. */
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
#include "av1/common/av1_txfm.c" /* the table of cosines */

void call(struct image *image) {
  int32_t *input = (int32_t *)image->bytes;
  for (int i = 0; i < 32; i++)
    input[i] = image->numbers.i16[i];
  static const int8_t stage_bits[12] = {[0 ... 11] = 20};
  kernel(input, input + 64, 12, stage_bits);
}
#endif
