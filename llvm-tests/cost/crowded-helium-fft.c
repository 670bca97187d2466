// RUN: clang --target=thumbv8.1m.main-none-eabihf -mcpu=cortex-m55 -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// A radix-8 pass of a Q31 FFT in Helium intrinsics: halving sums and doubling complex products.
#include <arm_mve.h>
#define UNROLL _Pragma("clang loop unroll(full)")
static inline int32x4_t cmul(int32x4_t a, int32x4_t w) { return vqdmladhxq(vqdmlsdhq(a, a, w), a, w); }
void k(int32x4_t *restrict d, const int32x4_t *restrict w, void *unused, long n) {
  for (long j = 0; j < n; j++, d += 8, w += 8) {
    int32x4_t x[8];
    UNROLL for (int i = 0; i < 8; i++) x[i] = i ? cmul(d[i], w[i]) : d[i];
    UNROLL for (int h = 4; h; h /= 2)
      UNROLL for (int i = 0; i < 8; i++)
        if (!(i & h)) {
          int32x4_t a = x[i], b = x[i + h];
          x[i] = i & 2 * h ? vhcaddq_rot270(a, b) : vhaddq(a, b);
          x[i + h] = i & 2 * h ? vhcaddq_rot90(a, b) : vhsubq(a, b);
        }
    UNROLL for (int i = 0; i < 8; i++) d[i] = x[i];
  }
}
