// Walsh-Hadamard, with `while` loops and a counter that doubles.

#include <stdint.h>

void walsh(int32_t *a) {
    int h = 1;
    while (h < 1024) {
        int i = 0;
        while (i < 1024) {
            for (int j = i; j < i + h; j++) {
                uint32_t x = a[j], y = a[j + h];
                a[j] = x + y;
                a[j + h] = x - y;
            }
            i += 2 * h;
        }
        h *= 2;
    }
}
