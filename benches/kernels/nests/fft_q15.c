// A fixed-point FFT by decimation in frequency, on two arrays, with twiddle factors that the caller supplies.

#include <stdint.h>

void fft_q15(int16_t *re, int16_t *im, const int16_t *cosine, const int16_t *sine) {
    for (int span = 128, step = 1; span > 0; span >>= 1, step <<= 1)
        for (int j = 0; j < span; j++) {
            int32_t c = cosine[j * step], s = sine[j * step];
            for (int i = j; i < 256; i += 2 * span) {
                int16_t dr = (re[i] - re[i + span]) >> 1, di = (im[i] - im[i + span]) >> 1;
                re[i] = (re[i] + re[i + span]) >> 1;
                im[i] = (im[i] + im[i + span]) >> 1;
                re[i + span] = (dr * c - di * s) >> 15;
                im[i + span] = (dr * s + di * c) >> 15;
            }
        }
}
