/* BLAKE3's portable compression function. */
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  kernel(image->numbers.u32, image->bytes, 64, image->numbers.u64[8], image->bytes[64]);
}
#endif
