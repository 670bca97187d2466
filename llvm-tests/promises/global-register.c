// A reserved register is not read again after a call, which may have changed it.
// RUN: clang --target=riscv64-none-elf -ffixed-x31 -O2 -fpass-plugin=%plugin -nostdlib -static -fuse-ld=lld %s -o %t
// RUN: sh -c 'qemu-riscv64 %t; test $? = 111'
typedef unsigned long word;
register word current __asm__("t6");
#define N 40
__attribute__((noinline)) void enter(void) { current = 222; }
__attribute__((noinline)) word layer(word *x) {
  word before = current, y[N];
  enter();
#pragma unroll
  for (int i = 0; i < N; i++) y[i] = x[i] + x[(i + 5) % N] + x[(i + 11) % N] + x[(i + 15) % N];
#pragma unroll
  for (int i = 0; i < N; i++) x[i] = y[i] * y[(i + 13) % N] + y[(i + 7) % N];
  return before;
}
word data[N];
void _start(void) {
  current = 111;
  __asm__ volatile("mv a0, %0; li a7, 93; ecall" ::"r"(layer(data)) : "a0");
}
