// Test data for the programs in this folder, the same on every run.

#include <stdint.h>

static uint32_t noise(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state >> 32;
}

enum { WIDTH = 203, HEIGHT = 149 };

// An RGB picture with gradients, hard edges and noise.
static inline unsigned char *picture(void) {
    static unsigned char pixels[HEIGHT][WIDTH][3];
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++)
            for (int c = 0; c < 3; c++)
                pixels[y][x][c] = x * (c + 1) + y * y / 64 + (x / 11 ^ y / 7) % 2 * 90 + noise() % (1 + x);
    return &pixels[0][0][0];
}
