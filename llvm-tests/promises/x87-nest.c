// A function that computes on the x87 is left alone, although its nest is on integers.
// RUN: clang --target=i686-linux-gnu -march=i686 -mtune=atom -ffreestanding -O2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | FileCheck %s
// CHECK: f is unchanged: a spill rounds on the x87
// RUN: clang --target=i686-linux-gnu -march=i686 -mtune=atom -ffreestanding -O2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics -mllvm -insitu-fp=relaxed 2>&1 | FileCheck %s --check-prefix=RELAXED
// RELAXED: rewrote f by merged
#include <stdint.h>
#define EACH(F) F(0) F(1) F(2) F(3) F(4) F(5) F(6) F(7) F(8) F(9) F(10) F(11)
#define B(i, j) { float p = v##i * 1.1f + v##j, q = v##i - v##j * 0.3f; v##i = p; v##j = q; }
#define READ(i) float v##i = x[i];
#define WRITE(i) x[i] = v##i;
__attribute__((noinline)) void f(uint32_t *restrict a, float *restrict x) {
  EACH(READ)
  B(0,1) B(2,3) B(4,5) B(6,7) B(8,9) B(10,11) B(0,2) B(1,3) B(4,6) B(5,7) B(8,10) B(9,11)
  B(0,4) B(1,8) B(2,6) B(3,10) B(5,9) B(7,11)
  EACH(WRITE)
  for (int h = 1; h < 256; h *= 2) for (int i = 0; i < 256; i += 2 * h) for (int j = i; j < i + h; j++) {
    uint32_t p = a[j], q = a[j + h];
    a[j] = p + q, a[j + h] = p - q;
  }
}
