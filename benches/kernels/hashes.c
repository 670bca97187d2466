/* PQClean's SHA-256 and SHA-512 compression functions, on 128 bytes. */
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  kernel((uint8_t *)image->numbers.u64, image->bytes, 128);
}
#endif
