// The unrolled form leaves products of a table's own entries to the target, which here does not fuse them.
// RUN: clang --target=x86_64-linux-gnu -O2 -mllvm -unroll-max-count=1 -mllvm -unroll-full-max-count=1 -fno-vectorize -S -emit-llvm %s -o %t.ll
// RUN: %insitu-llc %t.ll -relocation-model=pic -pass-remarks=insitu -o %t.s 2>&1 | FileCheck %s
// RUN: llc %t.ll -relocation-model=pic -o %t.stock.s
// RUN: clang -DMAIN %s %t.s -o %t && %t > %t.out
// RUN: clang -DMAIN %s %t.stock.s -o %t && %t | diff - %t.out
// REQUIRES: host-x86_64
// CHECK: rewrote normalised by unrolled
void normalised(float *restrict y, const float *restrict x);

#ifdef MAIN
#include <stdio.h>
int main(void) {
  float x[4] = {1.1f, -2.3f, 0.7f, 5.9f}, y[4];
  normalised(y, x);
  printf("%a %a %a %a\n", y[0], y[1], y[2], y[3]);
}
#else
static const float table[4][4] = {
    {0.3f, 0.2f, 1.6f, 0.9f}, {0.4f, 1.1f, 1.4f, 1.3f}, {1.0f, 0.8f, 1.0f, 0.2f}, {1.5f, 1.1f, 1.6f, 0.5f}};

void normalised(float *restrict y, const float *restrict x) {
  for (int i = 0; i < 4; i++) {
    float sum = 0, norm = 0;
    for (int j = 0; j < 4; j++) sum += table[i][j] * x[j], norm += table[i][j] * table[i][j];
    y[i] = sum * norm;
  }
}
#endif
