/* Monocypher, a whole library in one file. The call encrypts and authenticates 1 KB. */
#include "kernel.h"
#include <monocypher.c>

KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  uint8_t *out = (uint8_t *)image->numbers.u32, *key = image->bytes, *nonce = key + 32, *text = key + 64;
  kernel(out + 16, out, key, nonce, 0, 0, text, 1024);
}
#endif
