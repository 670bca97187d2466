// Checks the kernel against the test vector in section 2.3.2 of RFC 8439.

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "chacha.h"

static const uint32_t input[16] = {
    0x61707865, 0x3320646e, 0x79622d32, 0x6b206574, 0x03020100, 0x07060504, 0x0b0a0908, 0x0f0e0d0c,
    0x13121110, 0x17161514, 0x1b1a1918, 0x1f1e1d1c, 0x00000001, 0x09000000, 0x4a000000, 0x00000000,
};
static const uint32_t expected[16] = {
    0xe4e7f110, 0x15593bd1, 0x1fdd0f50, 0xc47120a3, 0xc7f4d1c7, 0x0368c033, 0x9aaa2204, 0x4e6cd4c3,
    0x466482d2, 0x09aa9f07, 0x05d7c214, 0xa2028bd9, 0xd19c12b5, 0xb94e16de, 0xe883d0cb, 0x4e3c50a2,
};

int main(void) {
    uint32_t block[16];
    chacha20_block(block, input);
    int wrong = memcmp(block, expected, sizeof block) != 0;
    printf("ChaCha20 block %08" PRIx32 " ... %08" PRIx32 ": %s\n", block[0], block[15], wrong ? "WRONG" : "correct");
    return wrong;
}
