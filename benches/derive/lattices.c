/* Transposes the unmodified NTTs of ML-KEM or ML-DSA, and checks them by the dot-product test.
 * T is the type of a coefficient, MODULUS the modulus, and FORWARD and INVERSE are the two functions. */
#include "ntt.c"
#include "reduce.c"
#include <insitu.h>
#include <stdio.h>
#include <stdlib.h>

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
  int is_right = is_transpose(FORWARD, forward_t) && is_transpose(INVERSE, inverse_t);
  printf("The transposes of the NTTs modulo %d are %s.\n", MODULUS, is_right ? "right" : "wrong");
  return !is_right;
}
