// On i686 the array's address is loaded from the stack, and could be loaded again at any time. While values wait in the
// array, it must stay in a register all the same.
//
// RUN: clang --target=i686-linux-gnu -O2 -fno-vectorize -fno-slp-vectorize -fno-pic -fstack-protector-all -S -emit-llvm %s -o - \
// RUN:   | sed 's/"target-cpu"/"insitu-plan"="evict,in-array" &/' \
// RUN:   | %insitu-llc -insitu-mode=off -verify-machineinstrs -o - | FileCheck %s
//
// CHECK: Loop Header
// CHECK: movl %{{e..}}, {{[0-9]*}}(%{{e[^s].|esi}})
// CHECK: jne

#define UNROLL _Pragma("clang loop unroll(full)")

void rounds(unsigned *restrict out, const unsigned *restrict in) {
  unsigned x[12];
  UNROLL for (int i = 0; i < 12; i++) x[i] = in[i];
#pragma nounroll
  for (int round = 0; round < 20; round++) UNROLL for (int i = 0; i < 12; i++) x[i] += x[(i + 1) % 12] ^ x[(i + 5) % 12] << 3;
  UNROLL for (int i = 0; i < 12; i++) out[i] = x[i];
}
