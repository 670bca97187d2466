// Matrices written out row by row are resynthesised, and compute what they did.
// REQUIRES: host-x86_64
// DEFINE: %{check} = FileCheck %s --implicit-check-not=fault
// RUN: %agree -DTYPE=uint64_t -DLAYER | %{check}
// RUN: %agree -DTYPE=uint32_t -DCYCLIC_LAYER | %{check}
// RUN: %agree -DTYPE=uint32_t -DHADAMARD | %{check}
// RUN: %agree -DTYPE=uint64_t -DHADAMARD | %{check}
// RUN: %agree -DTYPE=float -DHADAMARD -DTOLERANCE=1e-5 -insitu-fp=relaxed -fno-slp-vectorize | %{check}
// RUN: %agree -DTYPE=float -DDENSE -DTOLERANCE=1e-5 -insitu-fp=relaxed -fno-slp-vectorize | %{check}
// RUN: %agree -DTYPE=uint64_t -DCIRCULANT | %{check}
// CHECK: rewrote rewritten by {{.*}}{{shared|transposed|structured|shift-add|tiles|in-situ|vector}}

#if defined LAYER
#define PLUS ^
#define ENTRY(i, j) (NOISE(i, j) & 1)
#elif defined CYCLIC_LAYER
#define PLUS ^
#define ENTRY(i, j) (0x5b37 >> (i + j) % 16 & 1)
#elif defined HADAMARD
#define ENTRY(i, j) (__builtin_parity(i & j) ? -1 : 1)
#elif defined DENSE
#define ENTRY(i, j) (NOISE(i, j) / 65536.0)
#else
#define ENTRY(i, j) (NOISE(0, (i + j) % 16) % 1000)
#endif
#define SIZE 16
#include "maps.h"

void kernel(TYPE *state) { EACH(LOAD) STEP EACH(STORE) }
