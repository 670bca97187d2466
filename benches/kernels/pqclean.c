/* PQClean's bitsliced AES layers and Keccak permutation, all in place on 64-bit words. */
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  kernel(image->numbers.u64);
}
#endif
