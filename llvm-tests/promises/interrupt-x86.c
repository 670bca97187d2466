// x86 marks a handler by its calling convention.
// DEFINE: %{clang} = clang --target=x86_64-linux-gnu -O2 -fno-slp-vectorize -S -o - %s -fpass-plugin=%plugin
// RUN: %{clang} -mllvm -insitu-mode=force | FileCheck %s --implicit-check-not=xmm
// RUN: %{clang} '-D__attribute__(x)=' -mllvm -insitu-fp-registers=never | FileCheck %s --implicit-check-not=xmm
// CHECK: handler:
#define N 32
unsigned long x[N];
struct frame { long ip; };
__attribute__((interrupt)) void handler(struct frame *frame) {
  unsigned long y[N];
#pragma unroll
  for (int i = 0; i < N; i++) y[i] = x[i] + x[(i + 5) % N] + x[(i + 11) % N] + x[(i + 15) % N];
#pragma unroll
  for (int i = 0; i < N; i++) x[i] = y[i] * y[(i + 13) % N] + y[(i + 7) % N];
}
