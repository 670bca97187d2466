// The rows and then the columns of a block, by a helper whose size and stride become constant when it is inlined.

#include <stdint.h>

static inline void hadamard_line(int16_t *v, int n, int stride) {
    for (int half = n / 2; half; half /= 2)
        for (int base = 0; base < n; base += 2 * half)
            for (int k = base; k < base + half; k++) {
                int16_t a = v[k * stride], b = v[(k + half) * stride];
                v[k * stride] = a + b;
                v[(k + half) * stride] = a - b;
            }
}

void hadamard_2d(int16_t block[32][32]) {
    for (int row = 0; row < 32; row++)
        hadamard_line(block[row], 32, 1);
    for (int column = 0; column < 32; column++)
        hadamard_line(&block[0][column], 32, 32);
}
