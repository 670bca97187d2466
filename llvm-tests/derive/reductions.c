// Transforms with Montgomery and Barrett reduction and lazy sums, in 16 and in 32 bits, transpose without annotations.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 O1 plugin
// RUN: llvm-extract -S --func=narrow_t --func=wide_t --func=natural_t %t.O0.derived.ll | not grep -E "= [su](rem|div) "
#define RING_MODULUS modulus
typedef int T;
static long modulus;
#include "check.h"

#define TRANSFORM(name, Word, Unsigned, Wide, BITS, Q, INVERSE)                             \
  static Word name##_montgomery(Wide a) {                                                   \
    Word t = (Word)((Unsigned)a * (unsigned)INVERSE);                                       \
    return (a - (Wide)t * Q) >> BITS;                                                       \
  }                                                                                         \
  static Word name##_barrett(Word a) {                                                      \
    const Wide half = (Wide)1 << (BITS + 9), factor = (2 * half + Q / 2) / Q;               \
    return a - (Word)((factor * a + half) >> (BITS + 10)) * Q;                              \
  }                                                                                         \
  static const Word name##_roots[8] = {Q / 2, -Q / 3, 17, -Q / 2, Q / 5, -1, Q / 7, 1000};  \
  void name(Word *r) {                                                                      \
    for (int half = 16, k = 0; half; half /= 2)                                             \
      for (int start = 0; start < 32; start += 2 * half, k++)                               \
        for (int j = start; j < start + half; j++) {                                        \
          Word t = name##_montgomery((Wide)name##_roots[k & 7] * r[j + half]);              \
          r[j + half] = r[j] - t, r[j] += t;                                                \
        }                                                                                   \
    for (int j = 0; j < 16; j++) r[j] = name##_barrett(r[j]);                               \
    r[31] = name##_montgomery(r[30]), r[29] = name##_barrett(3 * r[0]);                     \
  }                                                                                         \
  INSITU_TRANSPOSE(name##_t, name, (linear), Word *);                                       \
  static void name##_run(void run(Word *)) {                                                \
    Word r[32];                                                                             \
    for (int i = 0; i < 32; i++) r[i] = m[i];                                               \
    run(r);                                                                                 \
    for (int i = 0; i < 32; i++) m[i] = r[i];                                               \
  }
TRANSFORM(narrow, int16_t, uint16_t, int32_t, 16, 3329, 62209)
TRANSFORM(wide, int32_t, uint32_t, int64_t, 32, 8380417, 58728449)

// Without signs, and with a last conditional subtraction.
void natural(T *x, const uint16_t *factors, int n) {
  for (int i = 0; i < n; i++) {
    uint32_t a = (uint32_t)x[i] * factors[i], t = (a + (uint16_t)(a * 12287) * 12289u) >> 16;
    x[i] = t >= 12289 ? t - 12289 : t;
  }
}
INSITU_TRANSPOSE(natural_t, natural, (linear, const, const), T *, const uint16_t *, int);

int main(void) {
  const uint16_t factors[] = {1, 12288, 65535, 4091};
  for (int round = 0; round < 20; round++) {
    modulus = 3329;
    CHECK_ONCE(narrow_run(narrow), narrow_run(narrow_t));
    modulus = 8380417;
    CHECK_ONCE(wide_run(wide), wide_run(wide_t));
    modulus = 12289;
    CHECK_ONCE(natural(m, factors, 4), natural_t(m, factors, 4));
  }
  return failures;
}
