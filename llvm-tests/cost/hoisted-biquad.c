// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m7 -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// A cascade of SECTIONS biquads (transposed form II), state and coefficients in locals.
#ifndef SECTIONS
#define SECTIONS 6
#endif
#define UNROLL _Pragma("clang loop unroll(full)")
void k(float *restrict io, float (*restrict state)[2], const float (*restrict c)[5], long n) {
  for (long i = 0; i < n; i++) {
    float x = io[i];
    UNROLL for (int s = 0; s < SECTIONS; s++) {
      float y = c[s][0] * x + state[s][0];
      state[s][0] = c[s][1] * x + c[s][3] * y + state[s][1];
      state[s][1] = c[s][2] * x + c[s][4] * y;
      x = y;
    }
    io[i] = x;
  }
}
