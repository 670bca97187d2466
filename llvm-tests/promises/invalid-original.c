// LLVM's verifier rejects this function as clang makes it, and that is no fault of a rewrite.
// RUN: clang --target=x86_64-linux-gnu -O2 -mgeneral-regs-only -Werror -fpass-plugin=%plugin -Rpass-missed=insitu \
// RUN:   -c -o /dev/null %s 2>&1 | FileCheck %s
// CHECK: handler is unchanged: LLVM's verifier rejects the function as it was given
#define N 24
unsigned long x[N];
struct frame;
__attribute__((interrupt)) void handler(struct frame *frame) {
  unsigned long y[N];
#pragma unroll
  for (int i = 0; i < N; i++) y[i] = x[i] + x[(i + 5) % N] + x[(i + 11) % N] + x[(i + 15) % N];
#pragma unroll
  for (int i = 0; i < N; i++) x[i] = y[i] * y[(i + 13) % N] + y[(i + 7) % N];
}
