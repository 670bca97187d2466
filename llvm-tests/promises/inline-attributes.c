// A helper stays a call if the call is noinline (1), or if it clears its registers (2), is hardened (3), keeps out of
// floating-point registers (4) or has a section (5) where its caller does not.
// DEFINE: %{clang} = clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -std=c23 -mavx2 -S -emit-llvm -o -
// RUN: %{clang} -DV=0 | not grep 'call .*@ntt('
// RUN: %{clang} -DV=1 | grep 'call .*@ntt('
// RUN: %{clang} -DV=2 | grep 'call .*@ntt('
// RUN: %{clang} -DV=3 | grep 'call .*@ntt('
// RUN: %{clang} -DV=4 | grep 'call .*@ntt('
// RUN: %{clang} -DV=5 | grep 'call .*@ntt('
// RUN: %{clang} -DV=0 -fzero-call-used-regs=all | not grep 'call .*@ntt('
#include <stdint.h>
static inline int16_t mont(int32_t a) { int16_t t = (int16_t)a * -3327; return (a - (int32_t)t * 3329) >> 16; }
static inline int16_t barrett(int16_t a) { int16_t t = (20159 * a + (1 << 25)) >> 26; return a - t * 3329; }
#if V == 2
__attribute__((zero_call_used_regs("all")))
#elif V == 3
__attribute__((speculative_load_hardening))
#elif V == 4
__attribute__((target("general-regs-only")))
#elif V == 5
__attribute__((section(".ram_text")))
#endif
void ntt(int16_t *a, int n) {
  for (int h = 1; h < n; h *= 2) for (int i = 0; i < n; i += 2 * h) for (int j = i; j < i + h; j++) {
    int16_t x = barrett(mont(a[j] * 77)), y = barrett(mont(a[j + h] * 1441));
    a[j] = barrett(x + y), a[j + h] = mont((x - y) * 17);
  }
  for (int i = 0; i < n; i++) a[i] = a[i] * 5 >> 3;
}
void ntt256(int16_t *a) {
#if V == 1
  [[clang::noinline]]
#endif
  ntt(a, 256);
}
