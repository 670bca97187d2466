// Transposes that the user gives, inverses over floats, and vectors and small records by value.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 O3
// Without the pass, the build fails and says why.
// RUN: not clang -I %include -I %S/Inputs %s -lm -o %t 2>&1 | FileCheck %s
// CHECK: insitu_pass_did_not_run
#define RING_REALS
typedef float T;
#include "check.h"

// Weak definitions stand for functions of another library.
__attribute__((weak)) T shifted(T *x, const T *c, T extra) { return x[1] += c[0] * x[0], x[1] + extra; }
__attribute__((weak)) void shifted_t(T *x, const T *c, T *extra, T result) { *extra += result, x[1] += result, x[0] += c[0] * x[1]; }
INSITU_TRANSPOSE_IS(shifted_t, shifted, (linear, const, linear));
void caller(T *x, const T *c, int n) {
  for (int i = 0; i < n; i++) x[i] -= shifted(x + i + 1, c + i, 2 * x[0]) / 4;
}
INSITU_TRANSPOSE(caller_t, caller, (), T *x, const T *c, int n);

void rotate(T *re, T *im) {
  for (int i = 0; i < 3; i++) {
    T a = re[i], b = im[(i + 1) % 3];
    re[i] = cosf(i + 1) * a - sinf(i + 1) * b, im[(i + 1) % 3] = 3 * (sinf(i + 1) * a + cosf(i + 1) * b);
  }
}
INSITU_INVERSE(rotate_back, rotate);

typedef T Quad __attribute__((vector_size(16), aligned(4)));
Quad shuffle(Quad a, Quad c) { return __builtin_shufflevector(a * c, -a, 3, 4, 4, 1) + a; }
INSITU_TRANSPOSE(shuffle_t, shuffle, (linear, const), Quad *a, Quad c, Quad result);

typedef struct { T re, im; } Point;
Point turned(Point p, Point *other) {
  Point old = *other;
  *other = p;
  return (Point){old.im - p.re, 2 * old.re};
}
INSITU_TRANSPOSE(turned_t, turned, (), Point *p, Point *other, Point result);
static void add_turned(Point *p) {
  Point result = turned(p[0], p + 1);
  p[2].re += result.re, p[2].im += result.im;
}

// A filter's state: a position beside the samples.
typedef struct { T history[8]; unsigned position; } Ring;
T step(Ring *ring, T in, const T *c) {
  ring->history[ring->position++ % 8] = in;
  T out = 0;
  for (unsigned k = 0; k < 8; k++) out += c[k] * ring->history[(ring->position + k) % 8];
  return out;
}
INSITU_TRANSPOSE(step_t, step, (linear, linear, const), Ring *ring, T *in, const T *c, T out);
static void with_ring(int backwards, const T *c) {
  Ring ring = {.position = 5};
  memcpy(ring.history, m, sizeof ring.history);
  if (backwards) step_t(&ring, m + 8, c, m[9]); else m[9] += step(&ring, m[8], c);
  memcpy(m, ring.history, sizeof ring.history);
}

int main(void) {
  T c[20];
  fill(c, 20);
  Quad *q = (Quad *)m;
  Point *p = (Point *)m;
  CHECK_ONCE(caller(m, c, 20), caller_t(m, c, 20));
  CHECK_INVERSE(rotate(m, m + 3), rotate_back(m, m + 3));
  CHECK_ONCE(q[1] += shuffle(q[0], *(Quad *)c), shuffle_t(q, *(Quad *)c, q[1]));
  CHECK_ONCE(add_turned(p), turned_t(p, p + 1, p[2]));
  CHECK_ONCE(with_ring(0, c), with_ring(1, c));
  return failures;
}
