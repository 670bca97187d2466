/* mozjpeg's accurate integer DCTs. SOURCE and FUNCTION choose the transform. */
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
#ifdef CALL_jpeg_fdct_islow
  kernel(image->numbers.i32);
#else
  static struct jpeg_decompress_struct decoder;
  static jpeg_component_info component;
  static ISLOW_MULT_TYPE quantisers[DCTSIZE2] = {[0 ... 20] = 3, [21 ... 40] = 2, [41 ... 63] = 1};
  JSAMPROW rows[16];
  for (int row = 0; row < 16; row++)
    rows[row] = image->bytes + 2048 + 16 * row;
  decoder.sample_range_limit = image->bytes;
  component.dct_table = quantisers;
  kernel(&decoder, &component, image->numbers.i16, rows, 0);
#endif
}
#endif
