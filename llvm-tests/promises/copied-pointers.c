// A pointer that the original hands to memcpy is no secret.
// DEFINE: %{merged} = -c -o %t.o -Rpass=insitu 2>&1 | FileCheck %s
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin %{merged}
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -march=armv6-m -mcpu=cortex-m0 -mfloat-abi=soft %{merged}
// RUN: clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -march=x86-64-v3 %{merged}
// RUN: clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -m32 -msse4.1 -fno-pic %{merged}
// CHECK: rewrote k by merged
// The pass runs once if it is loaded twice.
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -S -o %t.once -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2> %t.remarks
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -S -o %t.twice -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics -fpass-plugin=%plugin 2>&1 | diff - %t.remarks
// RUN: diff %t.once %t.twice
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -S -emit-llvm -o %t.ll -fpass-plugin=%plugin -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | grep 'rewrote k\|k is unchanged' | count 1
#include <stdint.h>
#define V(i) ((i) * (i) * 37 % 7681 - 3840)
#define T4(i) V(i), V(i + 1), V(i + 2), V(i + 3)
#define T16(i) T4(i), T4(i + 4), T4(i + 8), T4(i + 12)
#define T64(i) T16(i), T16(i + 16), T16(i + 32), T16(i + 48)
static const int16_t tw[128] = {T64(0), T64(64)};
static inline int16_t mulr(int16_t x, int16_t w) { int32_t p = x * w; return (p - (int16_t)(p * -7679) * 7681) >> 16; }
void k(int16_t *restrict out, const int16_t *restrict in) {
  int16_t v[256];
  __builtin_memcpy(v, in, sizeof v);
  for (int half = 128, n = 1; half >= 2; half /= 2)
    for (int at = 0; at < 256; at += 2 * half, n++)
      for (int i = at; i < at + half; i++) {
        int16_t x = v[i], y = mulr(v[i + half], tw[n]);
        v[i] = x + y, v[i + half] = x - y;
      }
  __builtin_memcpy(out, v, sizeof v);
}
