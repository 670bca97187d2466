// Independent chains stay interleaved: no round follows another on the same register.
// RUN: clang --target=x86_64-linux-gnu -O3 -maes -ffreestanding -fpass-plugin=%plugin -S -o - %s \
// RUN:   | grep aesenc | sed "s/.*,//" | uniq -d | count 0
// Eight AES-256 blocks a step; the 15 round keys are loop-invariant loads.
#include <wmmintrin.h>
#define UNROLL _Pragma("clang loop unroll(full)")
void k(__m128i *restrict p, const __m128i *restrict key, void *unused, long n) {
  for (long s = 0; s < n; s++, p += 8) {
    __m128i x[8];
    UNROLL for (int i = 0; i < 8; i++) x[i] = p[i] ^ key[0];
    UNROLL for (int r = 1; r < 14; r++) UNROLL for (int i = 0; i < 8; i++) x[i] = _mm_aesenc_si128(x[i], key[r]);
    UNROLL for (int i = 0; i < 8; i++) p[i] = _mm_aesenclast_si128(x[i], key[14]);
  }
}
