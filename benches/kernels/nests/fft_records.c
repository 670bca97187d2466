// A complex FFT on records: a bit reversal, and then butterflies with a running twiddle factor.

typedef struct {
    float re, im;
} complex;

static const complex roots[7] = {
    {-1.0f, 0.0f},
    {0.0f, -1.0f},
    {0.70710678f, -0.70710678f},
    {0.92387953f, -0.38268343f},
    {0.98078528f, -0.19509032f},
    {0.99518473f, -0.09801714f},
    {0.99879546f, -0.04906767f},
};

static inline complex times(complex a, complex b) {
    return (complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

void fft_records(complex *x) {
    for (unsigned i = 1, j = 0; i < 128; i++) {
        unsigned bit = 64;
        for (; j & bit; bit >>= 1)
            j ^= bit;
        j ^= bit;
        if (i < j) {
            complex t = x[i];
            x[i] = x[j];
            x[j] = t;
        }
    }
    for (unsigned stage = 0, half = 1; half < 128; stage++, half *= 2)
        for (unsigned i = 0; i < 128; i += 2 * half) {
            complex w = {1.0f, 0.0f};
            for (unsigned j = 0; j < half; j++) {
                complex u = x[i + j], v = times(x[i + j + half], w);
                x[i + j] = (complex){u.re + v.re, u.im + v.im};
                x[i + j + half] = (complex){u.re - v.re, u.im - v.im};
                w = times(w, roots[stage]);
            }
        }
}
