// A function whose nest is merged still gets its linear blocks rewritten.
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -ffreestanding -fpass-plugin=%plugin -Rpass=insitu -c %s -o %t.o 2>&1 | FileCheck %s
// CHECK: rewrote both by merged{{[^+]*}}+in-situ
void both(unsigned *restrict v, unsigned *restrict s) {
  for (int half = 1; half < 128; half *= 2)
    for (int base = 0; base < 128; base += 2 * half)
      for (int i = base; i < base + half; i++) {
        unsigned a = v[i], b = v[i + half];
        v[i] = a + b, v[i + half] = a - b;
      }
  unsigned x[20];
#pragma unroll
  for (int j = 0; j < 20; j++) x[j] = s[j];
#pragma unroll
  for (int i = 0; i < 20; i++) {
    unsigned sum = 0;
#pragma unroll
    for (int j = 0; j < 20; j++) sum ^= (i * i * 5 + j * j * 11 + i * j * 7 + j) % 29 & 1 ? x[j] : 0;
    s[i] = sum;
  }
}
