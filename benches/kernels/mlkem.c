/* PQClean's ML-KEM-768: a transform with its reductions in the same module, or a whole key exchange. */
#include "kernel.h"
#include "ntt.c"
#include "reduce.c"

#define mlkem_ntt PQCLEAN_MLKEM768_CLEAN_ntt
#define mlkem_invntt PQCLEAN_MLKEM768_CLEAN_invntt

#ifdef CALL_mlkem_exchange
#include "cbd.c"
#include "fips202.c"
#include "indcpa.c"
#include "kem.c"
#include "poly.c"
#include "polyvec.c"
#include "symmetric-shake.c"
#include "verify.c"

#include "system.h"

/* Makes a key pair, encapsulates and decapsulates. */
static void mlkem_exchange(struct image *image) {
  uint8_t *secret_key = (uint8_t *)image->numbers.u32, *public_key = image->bytes;
  uint8_t *ciphertext = public_key + KYBER_PUBLICKEYBYTES, *shared = ciphertext + KYBER_CIPHERTEXTBYTES;
  PQCLEAN_MLKEM768_CLEAN_crypto_kem_keypair(public_key, secret_key);
  PQCLEAN_MLKEM768_CLEAN_crypto_kem_enc(ciphertext, shared, public_key);
  PQCLEAN_MLKEM768_CLEAN_crypto_kem_dec(shared + KYBER_SSBYTES, ciphertext, secret_key);
}
#endif
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  kernel((void *)image);
}
#endif
