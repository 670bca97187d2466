// An NTT modulo 2^31 - 2^27 + 1 with moving pointers, a running twiddle pointer and full reductions.

#include <stddef.h>
#include <stdint.h>

#define PRIME 0x78000001u

static inline uint32_t reduced(uint32_t x) { return x < x - PRIME ? x : x - PRIME; }

static inline uint32_t product(uint32_t a, uint32_t b) {
    uint64_t wide = (uint64_t)a * b;
    uint32_t multiple = (uint32_t)wide * 0x77ffffffu;
    return reduced((wide + (uint64_t)multiple * PRIME) >> 32);
}

void ntt_pointers(uint32_t *restrict a, const uint32_t *restrict twiddle) {
    for (size_t gap = 256; gap > 0; gap /= 2)
        for (uint32_t *low = a, *end = a + 512; low < end; low += gap) {
            uint32_t w = *++twiddle;
            for (uint32_t *high = low + gap, *stop = high; low < stop; low++, high++) {
                uint32_t t = product(*high, w);
                *high = reduced(*low - t + PRIME);
                *low = reduced(*low + t);
            }
        }
}
