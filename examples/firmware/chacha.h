#ifndef CHACHA_H
#define CHACHA_H

#include <stdint.h>

// One block of ChaCha20's key stream, from the constants, the key, the counter and the nonce.
void chacha20_block(uint32_t out[restrict 16], const uint32_t in[16]);

#endif
