/* PQClean's ML-DSA-65: a transform with its reductions in the same module, or a whole signature. */
#include "kernel.h"
#include "ntt.c"
#include "reduce.c"

#define mldsa_ntt PQCLEAN_MLDSA65_CLEAN_ntt
#define mldsa_invntt PQCLEAN_MLDSA65_CLEAN_invntt_tomont

#ifdef CALL_mldsa_signature
#include "fips202.c"
#include "packing.c"
#include "poly.c"
#include "polyvec.c"
#include "rounding.c"
#include "sign.c"
#include "symmetric-shake.c"

#include "system.h"

/* Makes a key pair, signs a message and verifies the signature. */
static void mldsa_signature(struct image *image) {
  static uint8_t public_key[PQCLEAN_MLDSA65_CLEAN_CRYPTO_PUBLICKEYBYTES];
  static uint8_t secret_key[PQCLEAN_MLDSA65_CLEAN_CRYPTO_SECRETKEYBYTES];
  uint8_t *signature = (uint8_t *)image->numbers.u32, *message = image->bytes;
  size_t length;
  PQCLEAN_MLDSA65_CLEAN_crypto_sign_keypair(public_key, secret_key);
  PQCLEAN_MLDSA65_CLEAN_crypto_sign_signature_ctx(signature, &length, message, 32, NULL, 0, secret_key);
  message[32] = PQCLEAN_MLDSA65_CLEAN_crypto_sign_verify_ctx(signature, length, message, 32, NULL, 0, public_key);
}
#endif
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
  kernel((void *)image);
}
#endif
