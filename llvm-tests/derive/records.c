// The ABI passes a small record as an integer that may be longer and more aligned. Its dual is neither.
// REQUIRES: qemu-aarch64
// DEFINE: %{clang} = clang -O2 -I %include -fpass-plugin=%plugin -ffreestanding %s
// RUN: %{clang} --target=thumbv6m-none-eabi -S -emit-llvm -o - | FileCheck %s
// DEFINE: %{run} = -nostdlib -static -fuse-ld=lld -DRUN -o %t
// RUN: %{clang} --target=aarch64-linux-gnu %{run} && qemu-aarch64 %t
// RUN: %{clang} --target=aarch64_be-linux-gnu %{run} && qemu-aarch64_be %t
// CHECK-LABEL: @spread_t(
// CHECK-NOT: align 4
// CHECK: ret void
#include <insitu.h>

typedef unsigned short T;
typedef struct { T a, b, c; } Triple;

void spread(Triple s, T *y) { y[0] += s.a + 2 * s.b, y[1] += s.c - s.a; }
INSITU_TRANSPOSE(spread_t, spread, (linear, linear), Triple *s, T *y);
void flip(Triple s, T *y) { y[0] ^= s.a ^ s.b, y[1] ^= s.c; }
INSITU_TRANSPOSE(flip_t, flip, (linear, linear), Triple *s, T *y);

#ifdef RUN
static long system_call(long number, long a, long b, long c) {
  register long n __asm__("x8") = number, x __asm__("x0") = a, y __asm__("x1") = b, z __asm__("x2") = c;
  __asm__ volatile("svc 0" : "+r"(x) : "r"(n), "r"(y), "r"(z) : "memory");
  return x;
}

// The record ends where a page without access begins.
enum { PAGE = 65536, PROTECT = 226, EXIT = 93 };
static _Alignas(PAGE) char pages[2 * PAGE];

void _start(void) {
  Triple *volatile s = (Triple *)(pages + PAGE) - 1;
  T y[2] = {100, 7};
  long failed = system_call(PROTECT, (long)(pages + PAGE), PAGE, 0);
  s->a = 1, s->b = 2, s->c = 3;
  spread_t(s, y);
  failed |= s->a != 94 || s->b != 202 || s->c != 10;
  flip_t(s, y);
  failed |= s->a != (94 ^ 100) || s->b != (202 ^ 100) || s->c != (10 ^ 7);
  system_call(EXIT, failed, 0, 0);
}
#endif
