// Once the helper is inlined, x86's back end turns its choice on the key into a branch. The remark names both.
// RUN: clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -mavx2 -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | FileCheck %s
// CHECK: the merged nests do not beat the original: a branch would depend on data that the original keeps from its timing: JCC_1 on bytes 0 to 3 of what argument 2 points to
// CHECK: transform256 is unchanged
// What the helper itself branches on or divides is no secret, on the stack or behind a pointer.
// RUN: clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -mavx2 -DPUBLIC -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | FileCheck %s --check-prefix=MERGED
// RUN: clang --target=x86_64-linux-gnu -ffreestanding -O2 %s -fpass-plugin=%plugin -m32 -msse4.1 -DPUBLIC -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | FileCheck %s --check-prefix=MERGED
// MERGED: rewrote transform256 by merged
#include <stdint.h>
static inline int16_t mont(int32_t a) { int16_t t = (int16_t)a * -3327; return (a - (int32_t)t * 3329) >> 16; }
static inline int16_t barrett(int16_t a) { int16_t t = (20159 * a + (1 << 25)) >> 26; return a - t * 3329; }
int transform(int16_t *a, int n, const int *key, int scale) {
  for (int h = 1; h < n; h *= 2) for (int i = 0; i < n; i += 2 * h) for (int j = i; j < i + h; j++) {
    int16_t x = barrett(mont(a[j] * 77)), y = barrett(mont(a[j + h] * 1441));
    a[j] = barrett(x + y), a[j + h] = mont((x - y) * 17);
  }
#ifdef PUBLIC
  return key[0] / key[1];
#endif
  int other = key[1] * scale, first = key[0];
  return first > 7 ? first : other;
}
__attribute__((noinline)) int transform256(int16_t *a, const int *key) { return transform(a, 256, key, 1); }
