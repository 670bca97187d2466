// A caller takes over the vector width that its inlined helper needs.
// RUN: clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -march=skylake-avx512 -S -emit-llvm -o - -mllvm -insitu-mode=force | FileCheck %s
// RUN: clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -march=skylake-avx512 -c -o %t.o
// CHECK: define {{.*}} @ntt256({{.*}} #[[CALLER:[0-9]+]]
// CHECK-NOT: call {{.*}} @ntt(
// CHECK: attributes #[[CALLER]] = {{.*}} "min-legal-vector-width"="512"
#include <stdint.h>
typedef int16_t wide __attribute__((vector_size(64), aligned(2)));
static inline int16_t mont(int32_t a) { int16_t t = (int16_t)a * -3327; return (a - (int32_t)t * 3329) >> 16; }
static inline int16_t barrett(int16_t a) { int16_t t = (20159 * a + (1 << 25)) >> 26; return a - t * 3329; }
void ntt(int16_t *a, int n) {
  for (int h = 1; h < n; h *= 2) for (int i = 0; i < n; i += 2 * h) for (int j = i; j < i + h; j++) {
    int16_t x = barrett(mont(a[j] * 77)), y = barrett(mont(a[j + h] * 1441));
    a[j] = barrett(x + y), a[j + h] = mont((x - y) * 17);
  }
  for (int i = 0; i < n; i += 32) *(wide *)(a + i) = __builtin_ia32_pmulhrsw512(*(wide *)(a + i), (wide){0} + 2048);
}
void ntt256(int16_t *a) { ntt(a, 256); }
