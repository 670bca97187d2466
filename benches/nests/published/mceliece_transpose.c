// PQClean's Classic McEliece: the transposition of a 64 x 64 matrix of bits.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// What the package exports and the kernel does not reach is left out.
#pragma clang attribute push(__attribute__((internal_linkage)), apply_to = function)
#include "mceliece348864/clean/transpose.c"
#pragma clang attribute pop

void mceliece_transpose(uint64_t *to, const uint64_t *from) { transpose_64x64(to, from); }
