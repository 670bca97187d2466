// A streaming helper stays a call, since it has another vector length than its caller.
// DEFINE: %{clang} = clang --target=aarch64-linux-gnu -march=armv9-a+sme -ffreestanding -O2 %s -fpass-plugin=%plugin
// RUN: %{clang} -S -emit-llvm -o - | grep 'call .*@ntt('
// RUN: %{clang} -S -emit-llvm -o - -mllvm -insitu-mode=force | grep 'call .*@ntt('
#include <arm_sve.h>
static inline int16_t mont(int32_t a) { int16_t t = (int16_t)a * -3327; return (a - (int32_t)t * 3329) >> 16; }
static inline int16_t barrett(int16_t a) { int16_t t = (20159 * a + (1 << 25)) >> 26; return a - t * 3329; }
__arm_locally_streaming long ntt(int16_t *a, int n) {
  for (int h = 1; h < n; h *= 2) for (int i = 0; i < n; i += 2 * h) for (int j = i; j < i + h; j++) {
    int16_t x = barrett(mont(a[j] * 77)), y = barrett(mont(a[j + h] * 1441));
    a[j] = barrett(x + y), a[j + h] = mont((x - y) * 17);
  }
  return svcnth();
}
__attribute__((noinline)) long ntt256(int16_t *a) { return ntt(a, 256); }
