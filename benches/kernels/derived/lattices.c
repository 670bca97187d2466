/* Transposes the unmodified NTTs of ML-KEM or ML-DSA, and checks them by the dot-product test. */
#include "ntt.c"
#include "reduce.c"
#include <err.h>
#include <insitu.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef KYBER_Q
typedef int16_t T;
enum { MODULUS = 3329 };
#define FORWARD PQCLEAN_MLKEM768_CLEAN_ntt
#define INVERSE PQCLEAN_MLKEM768_CLEAN_invntt
#else
typedef int32_t T;
enum { MODULUS = 8380417 };
#define FORWARD PQCLEAN_MLDSA65_CLEAN_ntt
#define INVERSE PQCLEAN_MLDSA65_CLEAN_invntt_tomont
#endif
INSITU_TRANSPOSE(forward_t, FORWARD, (linear), T *);
INSITU_TRANSPOSE(inverse_t, INVERSE, (linear), T *);

static int is_transpose(void f(T *), void g(T *)) {
  T x[256], y[256], image[256], back[256];
  long long difference = 0;
  for (int round = 0; round < 100 && !difference; round++) {
    for (int i = 0; i < 256; i++)
      image[i] = x[i] = round ? rand() % MODULUS : MODULUS - 1, back[i] = y[i] = round ? rand() % MODULUS : MODULUS - 1;
    f(image), g(back);
    for (int i = 0; i < 256; i++) difference = (difference + (long long)image[i] * y[i] - (long long)x[i] * back[i]) % MODULUS;
  }
  return !difference;
}

int main(void) {
  if (!is_transpose(FORWARD, forward_t) || !is_transpose(INVERSE, inverse_t)) errx(1, "a transpose modulo %d is wrong", MODULUS);
  printf("The transposes of the NTTs modulo %d are right.\n", MODULUS);
}
