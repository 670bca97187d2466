// A handler finds its values, although the exception skips the code that follows the call in its block.
// REQUIRES: host-x86_64
// RUN: clang++ -O2 -fno-slp-vectorize -S -emit-llvm %s -o %t.ll
// RUN: sed 's/"target-cpu"/"insitu-plan"="remat,evict,colour,effort=1" &/' %t.ll > %t.planned.ll
// RUN: %insitu-llc -insitu-mode=off -relocation-model=pic -verify-machineinstrs %t.planned.ll -o %t.s
// RUN: clang++ -DMAIN %s %t.s -o %t && %t | FileCheck %s
// CHECK: 7 10 13 16 19 13 16 10 4
enum { N = 9 };
void may_throw();
void mix(float *x, float *out, bool calls);

#ifdef MAIN
#include <cstdio>
void may_throw() { throw 1; }

int main() {
  float x[N] = {1, 2, 3, 4, 5, 6, 7, 8, 0}, out[N] = {};
  try {
    mix(x, out, true);
  } catch (int) {
    for (float value : out) std::printf("%g ", value);
  }
}
#else
#define EACH _Pragma("unroll") for (int j = 0; j < N; j++)
struct State {
  float *out, v[N];
  ~State() { EACH out[j] = v[j]; }
};

void mix(float *x, float *out, bool calls) {
  State state{out};
  float factors[N];
  EACH state.v[j] = x[j] + x[(j + 1) % N] + x[(j + 3) % N];
  if (calls) {
    may_throw();
    EACH factors[j] = state.v[j];
  } else {
    EACH factors[j] = out[j] * state.v[j];
  }
  EACH x[j] = factors[j] * state.v[(j + 1) % N];
}
#endif
