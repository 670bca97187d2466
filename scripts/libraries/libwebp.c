// Encodes and decodes pictures, lossy and lossless, with and without SIMD routines, and prints all the bytes.

#include <stdio.h>
#include <stdlib.h>

#include "noise.h"
#include "src/dsp/cpu.h"
#include "src/webp/decode.h"
#include "src/webp/encode.h"

extern VP8CPUInfo VP8GetCPUInfo;

static void print_and_decode(uint8_t *bytes, size_t length) {
    uint8_t *pixels = WebPDecodeRGB(bytes, length, NULL, NULL);
    if (!pixels)
        abort();
    fwrite(bytes, 1, length, stdout);
    fwrite(pixels, 3, WIDTH * HEIGHT, stdout);
    WebPFree(pixels);
    WebPFree(bytes);
}

static void round_trips(void) {
    uint8_t *bytes;
    for (int quality = 10; quality <= 100; quality += 30) {
        size_t length = WebPEncodeRGB(picture(), WIDTH, HEIGHT, 3 * WIDTH, quality, &bytes);
        print_and_decode(bytes, length);
    }
    size_t length = WebPEncodeLosslessRGB(picture(), WIDTH, HEIGHT, 3 * WIDTH, &bytes);
    print_and_decode(bytes, length);
}

int main(void) {
    round_trips();
    VP8GetCPUInfo = NULL;
    round_trips();
}
