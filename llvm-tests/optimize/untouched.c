// A function without a linear block comes out as stock LLVM makes it, even beside ones that are rewritten.
// RUN: clang --target=x86_64-linux-gnu -O2 -S -emit-llvm %s -o %t.ll
// RUN: llc %t.ll -o %t.stock.s
// RUN: %insitu-llc %t.ll -o %t.s -pass-remarks=insitu -pass-remarks-missed=insitu 2>&1 | FileCheck %s
// RUN: sed -n '/^products:/,$p' %t.stock.s > %t.expected
// RUN: sed -n '/^products:/,$p' %t.s | diff - %t.expected
// RUN: grep Spill %t.expected
#define NO_FLOATS
#include "Inputs/kernels.h"
// CHECK: rewrote words

// CHECK: products is unchanged: it has no large linear block
void products(u64 *state) {
  u64 x[40];
#define MULTIPLY(i) x[i] *= x[(i + 7) % 40] | x[(i + 19) % 40];
  EACH40(LOAD) EACH40(MULTIPLY) EACH40(STORE)
}

// CHECK: unoptimised is unchanged: the function is optnone
__attribute__((optnone, noinline)) u64 unoptimised(u64 *x) { return x[0] ^ x[1] ^ x[2]; }

// CHECK: strict is unchanged: the function is strictfp
float strict(float a, float b) {
#pragma STDC FENV_ACCESS ON
  return a + b;
}

// CHECK: jumps is unchanged: the function takes the address of a label
int jumps(int i) {
  static void *const labels[] = {&&first, &&second};
  goto *labels[i];
first:
  return 1;
second:
  return 2;
}
