// Remainders after each term are delayed where nothing can wrap, and sums are joined across extensions.
// REQUIRES: host-x86_64
// RUN: %agree -DTYPE=uint64_t -DREMAINDERS | FileCheck %s --implicit-check-not=fault
// RUN: %agree -DTYPE=int64_t -fno-slp-vectorize | FileCheck %s --implicit-check-not=fault
// CHECK: rewrote rewritten by {{.*}}widened

#define SIZE 8
#include "maps.h"

#ifdef REMAINDERS
#define MODULUS 2013265921u
#define READ(i) uint64_t x##i = (uint32_t)state[i];
#define PART(i, j) NOISE(i, j) * x##j % MODULUS
#define PAIR(i, j, k) (PART(i, j) + PART(i, k)) % MODULUS
#define WRITE(i) state[i] = (PAIR(i, 0, 1) + PAIR(i, 2, 3) + PAIR(i, 4, 5) + PAIR(i, 6, 7)) % MODULUS;
#else
// The empty asm hides that the values are small, so only nsw allows the widening.
#define READ(i) int x##i = (int16_t)state[i]; __asm__("" : "+r"(x##i));
#define PAIR(i, j, k) (int64_t)(x##j * (i + 3) + x##k * (2 * i + 6))
#define WRITE(i) state[i] = PAIR(i, 0, 1) * 3 - PAIR(i, 2, 3) * 5 + PAIR(i, 4, 5) * 7 - PAIR(i, 6, 7) * 11;
#endif

void kernel(TYPE *state) { EACH(READ) EACH(WRITE) }
