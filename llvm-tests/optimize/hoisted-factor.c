// Unrolled, this table has a factor several times, so that LLVM hoists it. One of its words is minus a power of
// two, and on RV32 LLVM 22 would lose the products.
// REQUIRES: qemu-riscv32
// DEFINE: %{run} = clang --target=riscv32 -march=rv32imac -O2 -mllvm -unroll-max-count=1 -mllvm -unroll-full-max-count=1 -nostdlib -fuse-ld=lld %s -o %t \
// DEFINE:   -fpass-plugin=%plugin -Rpass=insitu -mllvm -insitu-mode=force 2>&1 | FileCheck %s && qemu-riscv32 %t
// RUN: %{run}
// CHECK: rewrote layer by unrolled
typedef unsigned long long T;
#define LOW 0x5555547ffffffffc
#define HIGH 0xfffffffc12345679
static const T table[5][5] = {
    {1, 0, 0, LOW, 0}, {0, 1, 0, 0, LOW}, {0, 0, 1, HIGH, 3}, {0, 0, 0, 1, HIGH}, {0, 0, 0, 0, 1}};

__attribute__((noinline)) void layer(T *restrict y, const T *restrict x) {
  for (int i = 0; i < 5; i++) {
    T sum = 0;
    for (int j = 0; j < 5; j++) sum += table[i][j] * x[j];
    y[i] = sum;
  }
}

T x[5] = {11, 13, 17, 0x123456789abcdef, 0xfedcba987654321}, y[5];

void _start(void) {
  const volatile T *entry = &table[0][0];
  register long number __asm__("a7"), status __asm__("a0");
  long failed = 0;
  layer(y, x);
  for (int i = 0; i < 5; i++) {
    T sum = 0;
    for (int j = 0; j < 5; j++) sum += *entry++ * x[j];
    failed |= sum != y[i];
  }
  number = 93, status = failed;
  __asm__ volatile("ecall" ::"r"(number), "r"(status));
}
