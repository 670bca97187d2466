// RUN: clang --target=x86_64-linux-gnu -march=haswell -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// Reed-Solomon parity over GF(256): 6 data vectors to 4 parity vectors by nibble look-ups.
#ifdef __x86_64__
#include <immintrin.h>
typedef unsigned char v __attribute__((vector_size(32)));
#define LOOK(t, i) (v) _mm256_shuffle_epi8((__m256i)(t), (__m256i)(i))
#else
#include <arm_neon.h>
typedef uint8x16_t v;
#define LOOK vqtbl1q_u8
#endif
#define UNROLL _Pragma("clang loop unroll(full)")
void k(v *restrict parity, const v *data, const v *table, long n) {
  for (long s = 0; s < n; s++) {
    v p[4] = {0};
    UNROLL for (int d = 0; d < 6; d++) {
      v x = data[d * n + s];
      UNROLL for (int j = 0; j < 4; j++) p[j] ^= LOOK(table[8 * d + 2 * j], x & 15) ^ LOOK(table[8 * d + 2 * j + 1], x >> 4);
    }
    UNROLL for (int j = 0; j < 4; j++) parity[j * n + s] = p[j];
  }
}
