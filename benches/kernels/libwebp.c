/* libwebp's portable 4x4 transforms. */
#define WEBP_DSP_OMIT_C_CODE 0
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
#ifdef CALL_FTransform_C
  kernel(image->bytes, image->bytes + 256, image->numbers.i16);
#else
  kernel(image->numbers.i16, image->bytes);
#endif
}
#endif
