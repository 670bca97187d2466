// The merged nest stays within the limit that the build sets for frames.
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics -Werror=frame-larger-than -Wframe-larger-than=64 2>&1 | FileCheck %s
// CHECK: rewrote k by merged{{.*}}, frame 36 -> {{[0-5]?[0-9]}} [
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | FileCheck %s --check-prefix=FREE
// FREE: rewrote k by merged{{.*}}, frame 36 -> {{[7-9][0-9]}} [
void k(float *restrict z, const float *restrict w) {
  for (int half = 128, groups = 1; half; half /= 2, groups *= 2)
    for (int g = 0; g < groups; g++)
      for (int i = 0; i < half; i++) {
        float *p = z + 4 * g * half + 2 * i, *q = p + 2 * half;
        float re = w[2 * g] * q[0] + w[2 * g + 1] * q[1], im = w[2 * g] * q[1] - w[2 * g + 1] * q[0];
        q[0] = p[0] - re, q[1] = p[1] - im, p[0] += re, p[1] += im;
      }
}
