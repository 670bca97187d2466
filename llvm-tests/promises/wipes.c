// A function that wipes its schedule gets no spill slots that stock does not have, however it wipes.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics
// RUN: %{clang} -DWIPE='for (int i = 0; i < 64; i++) ((volatile unsigned *)w)[i] = 0' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='__builtin_memset(w, 0, sizeof w); __asm__ volatile("" :: "r"(w) : "memory")' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='explicit_bzero(w, sizeof w)' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='cleanse(w, 0, sizeof w)' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='if (memset_s(w, sizeof w, 0, sizeof w)) __builtin_trap()' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='explicit_bzero(w, sizeof w); (void)*(volatile unsigned *)w' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='for (int i = 0; i < 64; i++) ((volatile unsigned *)w)[i] = zero' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='volatile unsigned *volatile p = w; for (int i = 0; i < 64; i++) p[i] = 0' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='void *p = w; int n = sizeof w; __asm__ volatile("1: strb %%2, [%%0], #1; subs %%1, #1; bne 1b" : "+r"(p), "+r"(n) : "r"(0) : "memory", "cc")' 2>&1 | FileCheck %s
// RUN: %{clang} -DWIPE='wipe_both(w, sizeof w, copy + 64, 4)' 2>&1 | FileCheck %s
// CHECK: the function wipes its locals, and {{[0-9]+}} more bytes of spill slots would not be wiped
// CHECK-NOT: rewrote expand {{.*}} spills + reloads 0 -> {{[1-9]}}
// RUN: %{clang} -DWIPE= 2>&1 | FileCheck %s --check-prefix=FREE
// FREE: rewrote expand by merged{{.*}} spills + reloads 0 -> {{[1-9]}}
void explicit_bzero(void *, unsigned);
int memset_s(void *, unsigned, int, unsigned);
void wipe_both(void *, unsigned, void *, unsigned);
extern volatile unsigned zero;
extern void *(*volatile cleanse)(void *, int, unsigned);
#define ROR(x, n) ((x) >> (n) | (x) << (32 - (n)))
__attribute__((noinline)) void use(const unsigned *w, unsigned *copy) { for (int i = 0; i < 64; i++) copy[i] = w[i]; }
__attribute__((noinline)) void expand(const unsigned *secret, unsigned *copy) {
  unsigned w[64];
  for (int i = 0; i < 16; i++) w[i] = __builtin_bswap32(secret[i]);
  for (int i = 16; i < 64; i++) {
    unsigned a = w[i - 15], b = w[i - 2];
    w[i] = w[i - 16] + w[i - 7] + (ROR(a, 7) ^ ROR(a, 18) ^ a >> 3) + (ROR(b, 17) ^ ROR(b, 19) ^ b >> 10);
  }
  use(w, copy);
  WIPE;
}
