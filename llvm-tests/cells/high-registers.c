// LLVM loses a high register of Thumb-1 that it has to spill. So no value waits in one that a call of the back end
// clobbers, or in more than the build leaves free.
// DEFINE: %{flags} =
// DEFINE: %{run} = clang --target=thumbv6m-none-eabi -mcpu=cortex-m0 -O1 -funroll-loops -ffreestanding -fno-pic %{flags} -S -emit-llvm %s -o - \
// DEFINE:   | opt -load-pass-plugin=%plugin -passes=insitu -insitu-mode=force -insitu-effort=1 -S -o %t.ll && llc %t.ll -verify-machineinstrs -o %t.s
// REDEFINE: %{flags} = -DWIDE=uint64_t
// RUN: %{run}
// RUN: not grep '"=h,0"' %t.ll
// REDEFINE: %{flags} = -DWIDE=uint32_t -ffixed-r9
// RUN: %{run}
#include <stdint.h>
static inline uint32_t times(uint32_t x, uint32_t w) { WIDE p = (WIDE)x * w; return p ^ p >> (4 * sizeof p); }
void transform(uint32_t *restrict v, const uint32_t *restrict factors) {
  for (int h = 1, k = 1; h < 256; h *= 2)
    for (int base = 0; base < 256; base += 2 * h, k++)
      for (int i = base; i < base + h; i++) {
        uint32_t x = v[i], t = times(v[i + h], factors[k]);
        v[i] = x + t, v[i + h] = x - t;
      }
}
