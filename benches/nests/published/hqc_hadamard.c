// PQClean's HQC-128: the Hadamard transform of its Reed-Muller decoder.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// What the package exports and the kernel does not reach is left out.
#pragma clang attribute push(__attribute__((internal_linkage)), apply_to = function)
#include "hqc-128/clean/reed_muller.c"
#pragma clang attribute pop

void hqc_hadamard(uint16_t *from, uint16_t *to) { hadamard(from, to); }
