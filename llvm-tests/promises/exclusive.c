// Nothing goes between a load-exclusive and its store, and the rest of the function still gains.
// DEFINE: %{clang} = clang -O2 -fno-slp-vectorize -S -o - %s -fpass-plugin=%plugin -Rpass=insitu
// RUN: %{clang} --target=thumbv7m-none-eabi 2>&1 | FileCheck %s
// RUN: %{clang} --target=aarch64-none-elf -mgeneral-regs-only 2>&1 | FileCheck %s
// CHECK: rewrote layer
// CHECK: {{ldrex|ldxr}}
// CHECK-NOT: [sp
// CHECK: {{strex|stxr}}
typedef unsigned long word;
#define N (sizeof(word) == 8 ? 40 : 24)
word layer(word *restrict x, word *counter, int rounds) {
  word y[N], z[N];
  word ticket = __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED);
#pragma unroll
  for (int i = 0; i < N; i++) y[i] = x[i];
  for (int r = 0; r < rounds; r++) {
#pragma unroll
    for (int i = 0; i < N; i++) z[i] = y[i] + y[(i + 5) % N] + y[(i + 11) % N];
#pragma unroll
    for (int i = 0; i < N; i++) y[i] = z[i] * z[(i + 13) % N] + z[(i + 7) % N];
  }
#pragma unroll
  for (int i = 0; i < N; i++) x[i] = y[i];
  return ticket;
}
