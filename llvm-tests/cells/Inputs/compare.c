// Runs `map` and `stock` on equal arrays. The words around them must stay as they are too.
#undef map
void map(word *s);

word a[SIZE + 2], b[SIZE + 2];

#ifdef __ARM_ARCH_6M__
unsigned long long __aeabi_lmul(unsigned long long x, unsigned long long y) {
  volatile unsigned long long product = 0;
  for (; y; y >>= 1, x += x) product += y & 1 ? x : 0;
  return product;
}
#endif

static int compare(void) {
  unsigned long long seed = 88172645463325252;
  for (int i = 0; i < SIZE + 2; i++) seed ^= seed << 13, seed ^= seed >> 7, a[i] = b[i] = seed ^= seed << 17;
  map(a + 1), stock(b + 1);
  for (int i = 0; i < SIZE + 2; i++)
    if (a[i] != b[i])
      return 1;
  return 0;
}

#include "../../optimize/Inputs/start.h"
