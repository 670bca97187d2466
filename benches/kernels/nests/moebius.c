// The Möbius transform of a truth table of bytes, with a condition on the counter.

#include <stdint.h>

void moebius(uint8_t *f) {
    for (unsigned bit = 1; bit < 1024; bit <<= 1)
        for (unsigned i = 0; i < 1024; i++)
            if (i & bit)
                f[i] ^= f[i ^ bit];
}
