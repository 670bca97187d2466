// RUN: clang --target=x86_64-linux-gnu -march=haswell -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// A 3x8 tile of an int8 matrix product with pmaddwd: 12 accumulators and 3 rows.
#include <immintrin.h>
#define UNROLL _Pragma("clang loop unroll(full)")
void k(__m256i *c, const char *a, const __m128i *w, long n) {
  __m256i acc[3][4], row[3];
  UNROLL for (int i = 0; i < 12; i++) acc[i / 4][i % 4] = c[i];
  long left = n;
  do {
    __m128i raw[3];
    UNROLL for (int i = 0; i < 3; i++) raw[i] = _mm_broadcastq_epi64(_mm_loadl_epi64((const __m128i *)(a + 8 * n * i)));
    UNROLL for (int i = 0; i < 3; i++) row[i] = _mm256_cvtepi8_epi16(raw[i]);
    UNROLL for (int j = 0; j < 4; j++) {
      __m256i col = _mm256_cvtepi8_epi16(w[j]);
      UNROLL for (int i = 0; i < 3; i++) acc[i][j] = _mm256_add_epi32(acc[i][j], _mm256_madd_epi16(row[i], col));
    }
    a += 8, w += 4;
  } while (--left);
  UNROLL for (int i = 0; i < 12; i++) c[i] = acc[i / 4][i % 4];
}
