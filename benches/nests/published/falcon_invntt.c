// PQClean's Falcon-512: the inverse NTT of signature verification.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// What the package exports and the kernel does not reach is left out.
#pragma clang attribute push(__attribute__((internal_linkage)), apply_to = function)
#include "falcon-512/clean/vrfy.c"
#pragma clang attribute pop

void falcon_invntt(uint16_t *a) { mq_iNTT(a, 9); }
