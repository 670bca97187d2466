// RUN: clang --target=riscv64-linux-gnu -march=rv64gcv -O3 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// Nine-tap depthwise convolution with RVV intrinsics at LMUL 8.
#include <riscv_vector.h>
void k(float *out, const float *in, const float *w, long n) {
  for (long c = 0, vl; c < n; c += vl) {
    vl = __riscv_vsetvl_e32m8(n - c);
    vfloat32m8_t acc = __riscv_vle32_v_f32m8(w + c, vl);
#pragma clang loop unroll(full)
    for (int t = 0; t < 9; t++)
      acc = __riscv_vfmacc(acc, __riscv_vle32_v_f32m8(in + t * n + c, vl),
                           __riscv_vle32_v_f32m8(w + (t + 1) * n + c, vl), vl);
    __riscv_vse32(out + c, __riscv_vfmin(__riscv_vfmax(acc, -6.f, vl), 6.f, vl), vl);
  }
}
