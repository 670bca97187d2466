// The transposition of a 32 x 32 matrix of bits, with a counter that halves and a running mask.

#include <stdint.h>

void transpose_bits(uint32_t *row) {
    uint32_t mask = 0xffff;
    for (int j = 16; j != 0; j >>= 1, mask ^= mask << j)
        for (int k = 0; k < 32; k = (k + j + 1) & ~j) {
            uint32_t t = ((row[k] >> j) ^ row[k + j]) & mask;
            row[k] ^= t << j;
            row[k + j] ^= t;
        }
}
