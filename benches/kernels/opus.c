/* The radix-5 butterfly of Opus's FFT, in floating point. */
#define OPUS_BUILD
#define VAR_ARRAYS
#include SOURCE
#include "kernel.h"
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  static kiss_fft_state state;
  state.twiddles = (const kiss_twiddle_cpx *)(image->numbers.f32 + 512);
  kernel((kiss_fft_cpx *)image->numbers.f32, 2, &state, 4, 2, 20);
}
#endif
