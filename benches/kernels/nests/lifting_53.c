// Three levels of the 5/3 wavelet by lifting, whose steps each read two neighbours.

#include <stdint.h>

void lifting_53(int32_t *x) {
    for (int s = 1; s < 8; s *= 2) {
        for (int i = s; i + s < 512; i += 2 * s)
            x[i] -= (x[i - s] + x[i + s]) >> 1;
        x[512 - s] -= x[512 - 2 * s];
        x[0] += (2 * x[s] + 2) >> 2;
        for (int i = 2 * s; i < 512; i += 2 * s)
            x[i] += (x[i - s] + x[i + s] + 2) >> 2;
    }
}
