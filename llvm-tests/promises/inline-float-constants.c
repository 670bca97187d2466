// A product and sum of constant arguments rounds twice, as the helper's own code does.
// REQUIRES: host-x86_64
// RUN: clang -O2 -mtune=atom %s -fpass-plugin=%plugin -Rpass=insitu -o %t 2>&1 | FileCheck %s
// RUN: %t
// CHECK: rewrote direct by inlined
#include <string.h>
#define B(i, j) { double p = v##i + v##j, q = v##i - v##j; v##i = p; v##j = q; }
#define EACH(F) F(0) F(1) F(2) F(3) F(4) F(5) F(6) F(7) F(8) F(9) F(10) F(11)
#define READ(i) double v##i = x[2 * i];
#define WRITE(i) x[2 * i] = v##i;
#define LAYERS B(0,1) B(2,3) B(4,5) B(6,7) B(8,9) B(10,11) B(0,2) B(1,3) B(4,6) B(5,7) B(8,10) B(9,11) \
               B(0,4) B(1,8) B(2,6) B(3,10) B(5,9) B(7,11)
void stage(double *x, double a, double b, double c) {
  double gain = a * b - c;
  EACH(READ) v0 *= gain; LAYERS LAYERS EACH(WRITE)
}
#define RUN(f) x[1] += 1; f(x, 0.1, 10, 1); f(x, 0.7, 0.7, 0.49); f(x, 0.3, 0.3, 0.09);
__attribute__((noinline)) void direct(double *x) { RUN(stage) }
void (*volatile pointer)(double *, double, double, double) = stage;
int main(void) {
  double x[24] = {1e20}, y[24] = {1e20};
  direct(y);
  RUN(pointer)
  return memcmp(x, y, sizeof x) != 0;
}
