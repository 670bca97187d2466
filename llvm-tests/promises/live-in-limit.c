// The limit on live values holds for a function with a nest too.
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -DNEST -S -emit-llvm -o %t.ll -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | FileCheck %s
// CHECK: f is unchanged: too many values are live
#define R4(F, n) F(n##0) F(n##1) F(n##2) F(n##3)
#define R16(F, n) R4(F, n##0) R4(F, n##1) R4(F, n##2) R4(F, n##3)
#define R64(F, n) R16(F, n##0) R16(F, n##1) R16(F, n##2) R16(F, n##3)
#define ALL(F) R64(F, 1) R64(F, 2) R64(F, 3) R64(F, 4) R64(F, 5)
#define READ(n) unsigned v##n = b[n];
#define TEST(n) if (b[n] & 1) e(n);
#define USE(n) e(v##n);
void e(unsigned);
__attribute__((annotate("insitu.on"))) void f(unsigned *a, unsigned *b) {
#ifdef NEST
  for (int h = 1; h < 256; h *= 2) for (int i = 0; i < 256; i += 2 * h) for (int j = i; j < i + h; j++) {
    unsigned x = a[j], y = a[j + h];
    a[j] = x + y, a[j + h] = x - y;
  }
#endif
  e(0);
  ALL(READ) ALL(TEST) ALL(USE)
}
