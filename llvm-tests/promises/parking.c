// Integers are parked in floating-point registers only where the function may use those.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -S -o - %s -fpass-plugin=%plugin \
// DEFINE:   -mllvm -insitu-effort=1 -mllvm -insitu-stages=order
// DEFINE: %{always} = -mllvm -insitu-fp-registers=always
// DEFINE: %{none} = FileCheck %s --implicit-check-not='vmov s'
// RUN: %{clang} | %{none}
// RUN: %{clang} -DFLOATS | FileCheck %s --check-prefix=PARKS
// RUN: %{clang} -DFLOATS -mllvm -insitu-fp-registers=never | %{none}
// RUN: %{clang} %{always} | FileCheck %s --check-prefix=PARKS
// RUN: %{clang} %{always} -mno-implicit-float | %{none}
// RUN: %{clang} %{always} -DMARK='__attribute__((interrupt))' -w | %{none}
// RUN: %{clang} -emit-llvm -mllvm -insitu-mode=off | sed 's/"target-cpu"/"zero-call-used-regs"="used-gpr" &/' \
// RUN:   | %insitu-llc -insitu-effort=1 -insitu-stages=order -insitu-fp-registers=always | %{none}
// PARKS: vmov s{{[0-9]+}}, {{r|lr}}
// CHECK: Spill
#ifndef MARK
#define MARK
#endif

unsigned x[24];
float level;

MARK void layer(void) {
  unsigned y[24];
#ifdef FLOATS
  level *= level;
#endif
#pragma unroll
  for (int i = 0; i < 24; i++)
    y[i] = x[i] + x[(i + 5) % 24] + x[(i + 11) % 24] + x[(i + 15) % 24];
#pragma unroll
  for (int i = 0; i < 24; i++)
    x[i] = y[i] * y[(i + 13) % 24] + y[(i + 7) % 24];
}
