// Bytes as wrapping integers: how compilers move them, and what an inverse may write.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O2 plugin
#define RING_WORDS
typedef unsigned char T;
#include "check.h"

// An exchange of two bytes becomes a byte swap.
void exchange(T *x) {
  uint16_t both;
  x[2] += x[0];
  memcpy(&both, x, 2), both = __builtin_bswap16(both), memcpy(x, &both, 2);
}
TWICE(exchange, (), T *x);

// A mask of all bits or none, which the transpose has to keep on its tape.
void masked(T *x, T *c, int n) {
  for (int i = 1; i < n; i++) x[i] += x[i - 1] & (T)-(c[i % 4] & 1), c[i % 3] += i;
}
TWICE(masked, (linear, const, const), T *x, T *c, int n);

// The key lies in read-only memory.
void keyed(T *x, const T *key) { x[0] += 3 * key[0], x[1] += x[0] + key[1]; }
INSITU_INVERSE(unkeyed, keyed);

int main(void) {
  static const T key[2] = {5, 6};
  void (*volatile inverse)(T *, const T *) = unkeyed;
  for (int n = 0; n < 20; n++) {
    CHECK_ALL(exchange, m);
    CHECK_ALL(masked, m, (T[4]){1, 2, 3, n}, n);
    CHECK_INVERSE(keyed(m, key), inverse(m, key));
  }
  return failures;
}
