// Runs complex, real and trigonometric transforms of many sizes, and prints all the bytes.
// Plans are estimated, not timed, so that every run takes the same codelets.

#include <stdio.h>

#include "fftw3.h"
#include "noise.h"

enum { LARGEST = 4096 };

static float in[2 * LARGEST], out[2 * LARGEST];

static void run(fftwf_plan plan, int floats) {
    for (int i = 0; i < 2 * LARGEST; i++)
        in[i] = (int32_t)noise() * 0x1p-31f;
    fftwf_execute(plan);
    fftwf_destroy_plan(plan);
    fwrite(out, sizeof *out, floats, stdout);
}

int main(void) {
    fftwf_complex *complex_in = (fftwf_complex *)in, *complex_out = (fftwf_complex *)out;
    for (int n = 2; n <= LARGEST; n += n < 400 ? 1 : 16) {
        run(fftwf_plan_dft_1d(n, complex_in, complex_out, FFTW_FORWARD, FFTW_ESTIMATE), 2 * n);
        run(fftwf_plan_dft_r2c_1d(n, in, complex_out, FFTW_ESTIMATE), n);
        run(fftwf_plan_dft_c2r_1d(n, complex_in, out, FFTW_ESTIMATE), n);
        for (fftwf_r2r_kind kind = FFTW_R2HC; kind <= FFTW_RODFT11; kind++)
            run(fftwf_plan_r2r_1d(n, in, out, kind, FFTW_ESTIMATE), n);
    }
}
