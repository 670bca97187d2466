// LLVM loses a high register of Thumb-1 that it has to spill. So no value waits in one that a call of the back end
// clobbers, or in more than the build leaves free.
// DEFINE: %{flags} =
// DEFINE: %{run} = clang --target=thumbv6m-none-eabi -mcpu=cortex-m0 -O1 -funroll-loops -ffreestanding -fno-pic %{flags} -S -emit-llvm %s -o - \
// DEFINE:   | opt -load-pass-plugin=%plugin -passes=insitu -insitu-mode=force -insitu-effort=1 -S -o %t.ll && llc %t.ll -verify-machineinstrs -o %t.s
// REDEFINE: %{flags} = -DWIDE=int64_t
// RUN: %{run}
// RUN: not grep '"=h,0"' %t.ll
// REDEFINE: %{flags} = -DWIDE=uint32_t -ffixed-r9
// RUN: %{run}
#include <stdint.h>
#define V(i) ((i) * (i) * 2654435761u + 77)
#define T4(i) V(i), V(i + 1), V(i + 2), V(i + 3)
#define T16(i) T4(i), T4(i + 4), T4(i + 8), T4(i + 12)
#define T64(i) T16(i), T16(i + 16), T16(i + 32), T16(i + 48)
static const uint32_t factors[256] = {T64(0), T64(64), T64(128), T64(192)};
static inline uint32_t times(uint32_t x, uint32_t w) {
  WIDE p = (WIDE)x * w;
  int32_t m = (uint32_t)p * 2366582803u;
  return (p - (WIDE)m * 300685851) >> (4 * sizeof p);
}
void transform(uint32_t *restrict a, const uint32_t *restrict b) {
  for (int i = 0; i < 256; i++) a[i] = b[i];
#pragma unroll
  for (int line = 0; line < 2; line++)
    for (int h = 1, k = 1; h < 256; h *= 2)
      for (int i = 0; i < 256; i = (i + h + 1) & ~h) {
        uint32_t *v = a + line, x = v[2 * i], t = times(v[2 * (i + h)], factors[k++ % 256]);
        v[2 * i] = x + t, v[2 * (i + h)] = x - t;
      }
  for (int i = 0; i < 256; i++) a[i] = times(a[i], factors[9]);
}
