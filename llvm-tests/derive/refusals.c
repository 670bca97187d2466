// What is not linear is refused with its instruction and source line, and what is has its signatures listed.
// RUN: clang -g -S -emit-llvm -I %include %s -o %t.ll
// RUN: %insitu signatures %t.ll | FileCheck %s
// RUN: not %insitu signatures %t.ll square 2>&1 | FileCheck %s --check-prefix=ONE
// RUN: not %insitu signatures %t.ll absent 2>&1 | FileCheck %s --check-prefix=ABSENT
// ONE: insitu: square: it is not linear: it multiplies two linear values
// ABSENT: does not define absent
#include <math.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// CHECK:      product(linear,const) -> linear over the reals
// CHECK-NEXT: product(const,linear) -> linear over the reals
double product(double a, double b) { return a * b; }

// CHECK-NEXT: horner(linear,const,const) -> linear over Z/2^32
unsigned horner(const unsigned *c, unsigned x, int n) { return n ? c[0] + x * horner(c + 1, x, n - 1) : 0; }

// CHECK-NEXT: cancels(linear) -> linear over Z/2^32
unsigned cancels(unsigned x) { return 3 * (x + 1) - 3; }

// CHECK-NEXT: square: it is not linear: it multiplies two linear values
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}} fmul
void square(double *y, const double *x, int n) {
  for (int i = 0; i < n; i++) y[i] = x[i] * x[i];
}

// CHECK-NEXT: affine: it is affine, not linear
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} fadd
void affine(double *x) { x[0] = x[1] + 1; }

// CHECK-NEXT: filled: it is affine, not linear
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}}memset
void filled(int *x, int n) { x[0] += x[1], memset(x + 1, 1, n); }

// CHECK-NEXT: clipped: it is not linear: a branch or a selection depends on a linear value
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} fcmp
double clipped(double x) { return x > 0 ? x : 0; }

// CHECK-NEXT: stepped: it is not linear
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} icmp
unsigned stepped(unsigned x) { return x > 100 ? x - 100 : x; }

// CHECK-NEXT: lookup: an address or a size depends on a value that is not const
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} getelementptr
void lookup(int *x) { x[0] = x[x[1]]; }

// CHECK-NEXT: mixed: it is not linear over
// CHECK-NEXT: refusals.c:[[@LINE+1]]:
void mixed(unsigned *x) { x[0] = (x[1] + x[2]) ^ x[3]; }

// CHECK-NEXT: halved: it is not linear over
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} lshr
void halved(unsigned *x) { x[0] = (x[1] + x[2]) >> 1; }

// CHECK-NEXT: widened: it is not linear over
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} add
uint64_t widened(const uint32_t *x) { return (uint64_t)x[0] + x[1]; }

// CHECK-NEXT: overflows: it is not linear over Z/998244353: overflow cannot be excluded here
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} urem
void overflows(uint32_t *x) { x[0] = x[1] * 12345 % 998244353; }

// CHECK-NEXT: underflows: it is not linear over Z/97: overflow cannot be excluded here
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} urem
void underflows(uint32_t *x) { x[0] = (x[0] - x[1]) % 97; }

// CHECK-NEXT: two_moduli: the modulus must be one
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} urem
void two_moduli(uint32_t *x) { x[0] = (x[0] % 97 + x[1]) % 101; }

// CHECK-NEXT: external: a linear value reaches unknown, whose transpose is unknown
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}}call
void unknown(double *);
void external(double *x) { unknown(x); }

// CHECK-NEXT: global: values that are not const reach a global variable
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}}store
double state;
void global(double x) { state = 2 * x; }

// CHECK-NEXT: device: a volatile or atomic access
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}} volatile
void device(volatile double *x) { x[0] = x[1]; }

// CHECK-NEXT: bytes: nothing shows the type of the numbers
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}}memmove
void bytes(void *x) { memmove(x, (char *)x + 64, 128); }

// CHECK-NEXT: two_types: nothing shows the type of the numbers
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}}memmove
void two_types(struct { float *a; double *y, *x; } *p) { *p->a *= 2, memmove(p->y, p->x, 128); }

// CHECK-NEXT: copied_floats: nothing shows the type of the numbers
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}}memmove
void copied_floats(struct { int *a; double *y, *x; } *p) { *p->a *= 3, memmove(p->x, p->y, 128); }

// CHECK-NEXT: chosen_floats(linear,const) over the reals
void chosen_floats(double *x, int which) {
  uint64_t a, b;
  memcpy(&a, x, 8), memcpy(&b, x + 1, 8);
  a = which ? a : b;
  memcpy(x + 2, &a, 8);
}

// CHECK-NEXT: part: it is not linear over Z/2^32
// CHECK-NEXT: refusals.c:[[@LINE+1]]:{{.*}}memmove
void part(unsigned *x) { x[9] += x[1], memmove(x, x + 1, 22); }

// CHECK-NEXT: device_block: a volatile or atomic access
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}}memcpy
struct block { double x[40]; };
void device_block(struct block *b) { b->x[0] *= 2, *(volatile struct block *)(b + 1) = *b; }

// CHECK-NEXT: disguised: a linear value reaches by_address, whose transpose is unknown
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}}call
void by_address(uintptr_t);
void disguised(double *x) { x[0] *= 2, by_address((uintptr_t)x); }

// CHECK-NEXT: published: memory that is not const must be an argument's, or a temporary
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}}store
uintptr_t address;
void published(double *x) { x[0] *= 2, address = (uintptr_t)x, by_address(0); }

// CHECK-NEXT: alignment(linear) over the reals
void alignment(double *x) { x[0] *= 2, by_address((uintptr_t)x & 15); }

// CHECK-NEXT: replaceable: it is affine, not linear
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}} fadd
__attribute__((weak)) const double bias[2] = {0};
double replaceable(double x, int i) { return x + bias[i]; }

// CHECK-NEXT: jumps: a function that is variadic, catches exceptions, calls setjmp
jmp_buf place;
void jumps(double *x) {
  if (setjmp(place)) return;
  x[0] += x[1], longjmp(place, 1);
}

// CHECK-NEXT: returned: memory that is not const must be an argument's, or a temporary
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}}malloc
double *returned(double x) {
  double *p = malloc(sizeof x);
  return *p = x, p;
}

// CHECK-NEXT: outer: it is not linear over the reals
// CHECK-NEXT: refusals.c:[[@LINE+2]]:{{.*}}@sin
// CHECK-NEXT: called from {{.*}}refusals.c:[[@LINE+2]]:
static double inner(double x) { return sin(x); }
double outer(double x) { return 2 * inner(x); }
