// A wide constant with two uses would be hoisted and made opaque, so that smlal becomes umull and two mla.
// RUN: clang --target=thumbv7em-none-eabi -mcpu=cortex-m4 -O2 -fpass-plugin=%plugin -S -o - %s \
// RUN:   | FileCheck %s --implicit-check-not=umull
// CHECK: smlal
static int mont(long long p) { int t = (unsigned)p * 58728449u; return (p - (long long)t * 8380417) >> 32; }
void scale(int *a, int z, int n) {
  for (int i = 0; i < n; i += 2) {
    int s = mont((long long)z * a[i]), t = mont((long long)z * a[i + 1]);
    a[i] = s + t, a[i + 1] = s - t;
  }
}
