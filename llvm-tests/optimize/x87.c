// On the x87 a spill rounds, so a function that computes there keeps its code unless floats are relaxed.
// DEFINE: %{clang} = clang --target=i686-linux-gnu -O2 -fno-slp-vectorize -S -o %t.s %s -fpass-plugin=%plugin \
// DEFINE:   -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics
// RUN: %{clang} -march=i686 2>&1 | FileCheck %s --check-prefix=STRICT
// RUN: %{clang} -march=pentium3 -DT=double 2>&1 | FileCheck %s --check-prefix=STRICT
// RUN: %{clang} -march=i686 -mllvm -insitu-fp=relaxed 2>&1 | FileCheck %s
// RUN: %{clang} -march=i686 -DT=unsigned 2>&1 | FileCheck %s
// RUN: %{clang} -march=pentium4 2>&1 | FileCheck %s
// STRICT: layer is unchanged: a spill rounds on the x87
// CHECK: rewrote layer
#ifndef T
#define T float
#endif

T layer(T *x) {
  T y[12];
#pragma unroll
  for (int i = 0; i < 12; i++) y[i] = x[i] + x[(i + 1) % 12] - x[(i + 2) % 12] + x[(i + 5) % 12];
#pragma unroll
  for (int i = 0; i < 12; i++) x[i] = y[i];
  return y[0];
}
