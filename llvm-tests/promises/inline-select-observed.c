// Stock compares the key in a loop, or copies the row that it indexes. Neither allows a branch on the key's size.
// DEFINE: %{clang} = clang --target=x86_64-linux-gnu -ffreestanding -O2 -mavx2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics
// RUN: %{clang} -DUSE='_Pragma("nounroll") for (int i = 0; i < 2; i++) if (p[3 + i] == key) seen = 1' 2>&1 | FileCheck %s
// RUN: %{clang} -DUSE='__builtin_memcpy(row, table[key & 255], 512)' 2>&1 | FileCheck %s
// CHECK: the merged nests do not beat the original: a branch would depend on data
// CHECK-NOT: rewrote transform256 by merged
#include <stdint.h>
static inline int16_t mont(int32_t a) { int16_t t = (int16_t)a * -3327; return (a - (int32_t)t * 3329) >> 16; }
static inline int16_t barrett(int16_t a) { int16_t t = (20159 * a + (1 << 25)) >> 26; return a - t * 3329; }
long transform(int16_t *a, int n, const long *p, void *hidden, long scale) {
  long key = (long)hidden;
  for (int h = 1; h < n; h *= 2) for (int i = 0; i < n; i += 2 * h) for (int j = i; j < i + h; j++) {
    int16_t x = barrett(mont(a[j] * 77)), y = barrett(mont(a[j + h] * 1441));
    a[j] = barrett(x + y), a[j + h] = mont((x - y) * 17);
  }
  long other = p[1] * scale;
  return key > 7 ? key : other;
}
extern char table[256][512], row[512];
volatile int seen;
__attribute__((noinline)) long transform256(int16_t *a, const long *p, long key) {
  long result = transform(a, 256, p, (void *)key, 1);
  USE;
  return result;
}
