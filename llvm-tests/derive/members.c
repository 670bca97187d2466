// The kinds of the members of records are inferred: coefficients beside state, and tables beside scratch memory.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 O2 plugin
// RUN: not --crash %t.O0 read-before-written
#define RING_REALS
typedef double T;
#include "check.h"

typedef struct { int taps; const T *h; T *state; } Fir;
void fir(const Fir *f, T *x, int n) {
  for (int i = 0; i < n; i++) {
    for (int k = f->taps - 1; k; k--) f->state[k] = f->state[k - 1];
    f->state[0] = x[i], x[i] = 0;
    for (int k = 0; k < f->taps; k++) x[i] += f->h[k] * f->state[k];
  }
}
INSITU_TRANSPOSE(fir_t, fir, (linear, linear, const), const Fir *, T *, int);

// The phase is written, but never receives linear data, and the test of the gain must survive.
typedef struct { T z1, z2, b0, b1, a1, a2, gain, phase, last; } Biquad;
void biquad(Biquad *f, T *x, int n) {
  for (int i = 0; i < n; i++) {
    T y = f->b0 * x[i] + f->z1;
    f->z1 = f->b1 * x[i] - f->a1 * y + f->z2, f->z2 = -f->a2 * y;
    x[i] = f->gain != f->gain ? y : y * sin(f->phase += .1) / f->gain;
    f->last = i;
  }
}
INSITU_TRANSPOSE(biquad_t, biquad, (linear, linear, const), Biquad *, T *, int);

typedef struct { int n; const T *twiddles; T *scratch; } Plan;
void passes(const Plan *plan, T *x) {
  T *from = x, *to = plan->scratch;
  for (int length = plan->n; length > 1; length /= 2) {
    for (int i = 0, half = plan->n / 2; i < half; i++)
      to[2 * i] = from[i] + from[half + i], to[2 * i + 1] = plan->twiddles[i] * (from[i] - from[half + i]);
    T *other = from;
    from = to, to = other;
  }
  if (from != x) memcpy(x, from, plan->n * sizeof(T));
}
INSITU_TRANSPOSE(passes_t, passes, (const, linear), const Plan *, T *);

// Only a run can show that this reads what it has not written.
void ring(const Plan *plan, T *x) {
  plan->scratch[plan->n % 2] = x[0];
  x[0] = plan->scratch[plan->n / 8] + x[1];
}
INSITU_TRANSPOSE(ring_t, ring, (const, linear), const Plan *, T *);

typedef struct { int id; T value; } Item;
void rotate(Item *items, int n) {
  Item first = items[0];
  for (int i = 1; i < n; i++) items[i - 1] = items[i];
  items[n - 1] = first, items[0].value *= 2;
}
INSITU_TRANSPOSE(rotate_t, rotate, (linear, const), Item *, int);

// The state of the record lies in m.
static void with_state(void run(Biquad *, T *, int), T gain) {
  Biquad f = {m[0], m[1], .5, .25, -.3, .1, gain, 1, 0};
  run(&f, m + 2, 50);
  m[0] = f.z1, m[1] = f.z2;
  expect(fabs(f.phase - (gain == gain ? 6 : 1)) < 1e-9 && f.last == 49, "the const members differ", __LINE__);
}

int main(int count, char **words) {
  T table[16], scratch[32];
  fill(table, 16), fill(scratch, 32);
  if (count > 1) ring_t(&(Plan){8, table, scratch}, m);
  CHECK_ONCE(fir(&(Fir){5, table, m}, m + 5, 40), fir_t(&(Fir){5, table, m}, m + 5, 40));
  CHECK_ONCE(with_state(biquad, 2), with_state(biquad_t, 2));
  CHECK_ONCE(with_state(biquad, NAN), with_state(biquad_t, NAN));
  for (int n = 4; n <= 32; n *= 2) {
    CHECK_ONCE(passes(&(Plan){n, table, scratch}, m), passes_t(&(Plan){n, table, scratch}, m));
  }
  Item items[] = {{1, 10}, {2, 20}, {3, 30}};
  rotate_t(items, 3);
  expect(items[0].id == 2 && items[2].id == 1 && items[0].value == 30 && items[1].value == 20, "rotate", __LINE__);
  return failures;
}
