// RUN: clang --target=x86_64-linux-gnu -O3 -maes -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// RUN: FileCheck %s < %t
// No round key is copied to the stack.
// CHECK-NOT: (%rsp)
// CHECK: aesenclast
// CHECK-NOT: (%rsp)
// AES-256 in counter mode, eight blocks a step; the 15 round keys are loop-invariant loads.
#include <immintrin.h>
#define UNROLL _Pragma("clang loop unroll(full)")
void k(__m128i *restrict p, const __m128i *restrict key, const __m128i *start, long n) {
  __m128i count = *start;
  for (long s = 0; s < n; s++, p += 8) {
    __m128i x[8];
    UNROLL for (int i = 0; i < 8; i++) x[i] = count ^ key[0], count += (__m128i){1, 0};
    UNROLL for (int r = 1; r < 14; r++) UNROLL for (int i = 0; i < 8; i++) x[i] = _mm_aesenc_si128(x[i], key[r]);
    UNROLL for (int i = 0; i < 8; i++) p[i] ^= _mm_aesenclast_si128(x[i], key[14]);
  }
}
