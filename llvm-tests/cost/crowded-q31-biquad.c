// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// Two Q31 biquads (direct form I) with 64-bit sums.
#define UNROLL _Pragma("clang loop unroll(full)")
void k(int *restrict io, int (*restrict z)[4], const int (*restrict c)[5], long n) {
  for (long i = 0; i < n; i++) {
    int x = io[i];
    UNROLL for (int s = 0; s < 2; s++) {
      unsigned long long sum = (long long)c[s][0] * x;
      UNROLL for (int j = 0; j < 4; j++) sum += (long long)c[s][j + 1] * z[s][j];
      z[s][1] = z[s][0], z[s][0] = x, z[s][3] = z[s][2], z[s][2] = x = sum >> 30;
    }
    io[i] = x;
  }
}
