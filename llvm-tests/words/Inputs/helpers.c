// A bitsliced cipher whose layers are too large for LLVM to inline.
typedef __UINT32_TYPE__ T;
#define ROR __builtin_rotateright32
#define EACH(F) F(0, 1, 3) F(1, 2, 4) F(2, 3, 5) F(3, 4, 6) F(4, 5, 7) F(5, 6, 0) F(6, 7, 1) F(7, 0, 2)
#define READ(i, j, k) T x##i = s[i];
#define WRITE(i, j, k) s[i] = x##i;
#define GATE(i, j, k) x##i ^= x##j & ~x##k;
#define MIX(i, j, k) x##i ^= ROR(x##j, 4 * i + 1);
#define KEY(i, j, k) x##i ^= key[i];
#ifndef HELPER
#define HELPER
#endif
#ifndef CALL
#define CALL
#endif
HELPER void substitute(T *s) { EACH(READ) EACH(GATE) EACH(MIX) EACH(GATE) EACH(WRITE) }
HELPER void mix(T *s, const T *key) { EACH(READ) EACH(MIX) EACH(KEY) EACH(MIX) EACH(WRITE) }

void k(T *restrict s, const T *key) {
#pragma nounroll
  for (int round = 0; round < 10; round++) {
    CALL substitute(s);
    CALL mix(s, key + 8 * round);
  }
}
