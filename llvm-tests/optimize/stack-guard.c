// Under -Oz, Thumb loads the stack protector's value by an instruction that takes only a low register.
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -Oz -fstack-protector-all -c %s -o %t.o \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -mllvm -insitu-effort=1 -mllvm -verify-machineinstrs 2>&1 | FileCheck %s
// CHECK: rewrote float_7
// CHECK: rewrote float_9
// CHECK: rewrote float_12
#define EACH(n) _Pragma("unroll") for (int i = 0; i < n; i++)
#define LAYER(n)                                                                              \
  void float_##n(float *x, float *y, float *z, int step, int other, int count) {              \
    for (; count > 0; count--, x += other, y += other, z += step) {                           \
      float t[n];                                                                             \
      EACH(n) t[i] = x[step * i] + z[step * ((i + 1) % n)] - x[step * ((i + 3) % n)];         \
      EACH(n) y[other * i] = t[i] + t[(i + 2) % n];                                           \
    }                                                                                         \
  }
LAYER(7) LAYER(8) LAYER(9) LAYER(12)
