// An NTT on 256 halves with Montgomery's reduction.

#include <stdint.h>

#define FOUR(k) (k) * 613 % 3329 - 1664, (k) * 1201 % 3329 - 1664, (k) * 77 % 3329 - 1664, (k) * 2999 % 3329 - 1664
#define SIXTEEN(k) FOUR(k), FOUR(k + 1), FOUR(k + 2), FOUR(k + 3)
#define SIXTY_FOUR(k) SIXTEEN(k), SIXTEEN(k + 4), SIXTEEN(k + 8), SIXTEEN(k + 12)
static const int16_t factors[128] = {SIXTY_FOUR(1), SIXTY_FOUR(17)};

static inline int16_t product(int16_t a, int16_t b) {
    int32_t wide = a * b;
    return (wide - (int16_t)((uint32_t)wide * 62209u) * 3329) >> 16;
}

#define NTT(r, size, product)                                          \
    for (unsigned len = (size) / 2, k = 1; len >= 2; len /= 2)         \
        for (unsigned start = 0; start < (size); start += 2 * len, k++) \
            for (unsigned j = start; j < start + len; j++) {           \
                int16_t t = product(factors[k], (r)[j + len]);         \
                (r)[j + len] = (r)[j] - t;                             \
                (r)[j] += t;                                           \
            }
