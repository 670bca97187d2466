// A long branch in Thumb-1 is a `bl`, so a value that a long loop carries must not wait in the link register.
// REQUIRES: qemu-arm
// DEFINE: %{clang} = clang --target=thumbv6m-none-eabi -O2 -ffreestanding -nostdlib -static -fuse-ld=lld %s
// RUN: %{clang} -fpass-plugin=%plugin -mllvm -insitu-effort=1 -Rpass=insitu -o %t 2>&1 | grep 'rewrote mix.*park'
// RUN: llvm-objdump -d --disassemble-symbols=mix %t | grep 'bl.*<mix+'
// RUN: qemu-arm %t
#define N 12
#define ROUND _Pragma("unroll") for (int i = 0; i < N; i++) x[i] += (x[(i + 5) % N] >> 3) ^ x[(i + 7) % N];
#define MIX(name, attribute)                                  \
  __attribute__((attribute)) void name(unsigned *s, int n) {  \
    unsigned x[N];                                            \
    _Pragma("unroll") for (int i = 0; i < N; i++) x[i] = s[i]; \
    do {                                                      \
      _Pragma("unroll") for (int r = 0; r < 32; r++) ROUND    \
    } while (--n);                                            \
    _Pragma("unroll") for (int i = 0; i < N; i++) s[i] = x[i]; \
  }
MIX(mix, noinline)
MIX(reference, annotate("insitu.off"))

unsigned a[N] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}, b[N] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12};
volatile int rounds = 3;

__attribute__((annotate("insitu.off"))) void _start(void) {
  mix(a, rounds), reference(b, rounds);
  unsigned differs = 0;
  for (int i = 0; i < N; i++) differs |= a[i] != b[i];
  __asm__ volatile("movs r0, %0; movs r7, #1; svc 0" ::"l"(differs) : "r0");
}
