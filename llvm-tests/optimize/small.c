// Under -Os a candidate may not take more bytes, as wide instructions and constants would.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -Os -c %s
// RUN: %{clang} -o %t.stock.o && %{clang} -fpass-plugin=%plugin -o %t.o
// RUN: llvm-size %t.stock.o %t.o | awk 'NR == 2 { stock = $1 } NR == 3 { print $1 <= stock ? "fits" : "grows" }' | FileCheck %s
// CHECK: fits
void hadamard(unsigned *x) {
  unsigned t[16];
  for (int i = 0; i < 16; i++) t[i] = x[i];
#pragma unroll
  for (int h = 1; h < 16; h *= 2)
#pragma unroll
    for (int i = 0; i < 16; i++)
      if (!(i & h)) {
        unsigned a = t[i], b = t[i + h];
        t[i] = a + b, t[i + h] = a - b;
      }
  for (int i = 0; i < 16; i++) x[i] = t[i];
}
