// A handler gets no vector register, whatever the option says.
// DEFINE: %{clang} = clang --target=armv7a-none-eabihf -mcpu=cortex-a9 -O2 -w -S -o - %s -fpass-plugin=%plugin
// RUN: %{clang} -mllvm -insitu-fp-registers=always | FileCheck %s --implicit-check-not='{{[dq][0-9]+,}}'
// RUN: %{clang} '-D__attribute__(x)=' | FileCheck %s --implicit-check-not='{{[dq][0-9]+,}}'
// RUN: %{clang} '-D__attribute__(x)=' -mllvm -insitu-fp-registers=always | grep vadd
// CHECK: handler:
unsigned x[8];
__attribute__((interrupt("IRQ"))) void handler(void) {
  unsigned x0 = x[0], x1 = x[1], x2 = x[2], x3 = x[3], x4 = x[4], x5 = x[5], x6 = x[6], x7 = x[7];
  x[0] = x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7;
  x[1] = x0 - x1 + x2 - x3 + x4 - x5 + x6 - x7;
  x[2] = x0 + x1 - x2 - x3 + x4 + x5 - x6 - x7;
  x[3] = x0 - x1 - x2 + x3 + x4 - x5 - x6 + x7;
  x[4] = x0 + x1 + x2 + x3 - x4 - x5 - x6 - x7;
  x[5] = x0 - x1 + x2 - x3 - x4 + x5 - x6 + x7;
  x[6] = x0 + x1 - x2 - x3 - x4 - x5 + x6 + x7;
  x[7] = x0 - x1 - x2 + x3 - x4 + x5 + x6 - x7;
}
