// Taken apart, these vectors need fewer instructions, but their selects become branches.
// DEFINE: %{clang} = clang --target=x86_64-linux-gnu -O2 -S -o - %s -fpass-plugin=%plugin -fno-caret-diagnostics
// RUN: %{clang} -Rpass-missed=insitu 2>&1 | FileCheck %s --check-prefix=REMARK
// RUN: %{clang} | FileCheck %s --implicit-check-not='{{[[:space:]]j[a-z]+[[:space:]]}}'
// RUN: %{clang} -mllvm -insitu-mode=force | FileCheck %s --implicit-check-not='{{[[:space:]]j[a-z]+[[:space:]]}}'
// REMARK: scalar{{.*}} is dropped: a branch would depend on data that the original keeps from its timing
// CHECK: mix:
typedef unsigned long long pair __attribute__((ext_vector_type(2)));

void mix(pair *x, const pair *keys) {
  pair y[8];
#pragma unroll
  for (int i = 0; i < 8; i++) y[i] = x[i].yx * 77 + x[(i + 1) % 8] * 91 + x[(i + 3) % 8].xx * 45;
#pragma unroll
  for (int i = 0; i < 8; i++) y[i] = y[i].yx > y[(i + 1) % 8] ? keys[i] : y[i];
#pragma unroll
  for (int i = 0; i < 8; i++) x[i] = y[i];
}
