// The Haar wavelet by lifting, in place, after a copy from the input.

#include <stddef.h>
#include <stdint.h>

void haar(int16_t *out, const int16_t *in) {
    for (size_t i = 0; i < 512; i++)
        out[i] = in[i];
    for (size_t step = 1; step < 512; step *= 2)
        for (int16_t *p = out; p != out + 512; p += 2 * step) {
            p[step] -= p[0];
            p[0] += p[step] >> 1;
        }
}
