// A VJP can return the function's value, and its reverse pass can run again and again on one tape.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 plugin
#include "gradient.h"

// The reverse pass must find zeros in the shadows of temporaries, also in those that are read before they are written.
static double tree(const double *x, int n) {
  if (n == 1) return sin(x[0]);
  double *sums = calloc(n, sizeof(double)), ends[2];
  for (int i = 0; i < n; i++) sums[i / 2] += x[i] * (sums[i / 2] + x[n - 1 - i]);
  ends[n & 1] = tree(sums, (n + 1) / 2), ends[~n & 1] = sums[0];
  free(sums);
  return ends[0] * cos(ends[1]);
}

typedef struct { double gain, spare[3], bias; } Model;
double layer(double *x, int n, Model model, double rate) {
  double last[SIZE] = {0};
  for (int round = 0; round < 3; round++)
    for (int i = 0; i < n; i++) last[i] += x[i], x[i] = tanh(model.gain * last[i] + rate * x[(i + 1) % n] + model.bias);
  return tree(x, n) * rate;
}
#define PARAMETERS double *, double *, int, Model, double, double *
INSITU_VJP(plain, layer, (active, const, const, active), PARAMETERS, double);
INSITU_VALUE_AND_VJP(double, valued, layer, (active, const, const, active), PARAMETERS, double);
INSITU_VJP_PASSES(double, forward, reverse, layer, (active, const, const, active),
                  (PARAMETERS, struct insitu_tape **), (struct insitu_tape *, double));
CASE(tree)

// A result that the ABI returns in memory.
Model fit(const double *x) { return (Model){x[0] * x[1], {1, 2, 3}, x[1] * x[1]}; }
INSITU_VALUE_AND_VJP(Model, fit_valued, fit, (active), const double *, double *, const Model *);
INSITU_VJP_PASSES(Model, fit_forward, fit_reverse, fit, (active), (const double *, double *, struct insitu_tape **),
                  (struct insitu_tape *, const Model *));

typedef struct { double x[SIZE], dx[SIZE], drate; } Run;

static Run start(int seed) {
  Run run = {.drate = seed};
  for (int i = 0; i < SIZE; i++) run.x[i] = point[i], run.dx[i] = sin(seed + i);
  return run;
}

static int agree(const Run *a, const Run *b) {
  int holds = is_close(a->drate, b->drate);
  for (int i = 0; i < SIZE; i++) holds &= is_close(a->x[i], b->x[i]) && is_close(a->dx[i], b->dx[i]);
  return holds;
}

int main(void) {
  Model model = {.7, {0}, .1};
  Run original = start(0), split = start(0);
  struct insitu_tape *tape;
  double value = layer(original.x, SIZE, model, .3);
  expect(is_close(forward(split.x, split.dx, SIZE, model, .3, &split.drate, &tape), value), "the forward pass");
  for (int seed = 0; seed < 4; seed++) {
    Run wanted = start(seed), both = start(seed);
    plain(wanted.x, wanted.dx, SIZE, model, .3, &wanted.drate, seed + 1);
    expect(is_close(valued(both.x, both.dx, SIZE, model, .3, &both.drate, seed + 1), value), "the value");
    expect(agree(&both, &wanted), "the VJP with the value");
    memcpy(split.dx, start(seed).dx, sizeof split.dx), split.drate = seed;
    reverse(tape, seed + 1);
    expect(agree(&split, &wanted), "the reverse pass");
  }
  insitu_free_tape(tape);

  double x[] = {2, 3}, dx[2] = {0};
  expect(fit_valued(x, dx, &(Model){.gain = 1}).bias == 9 && dx[0] == 3 && dx[1] == 2, "a record's value");
  expect(fit_forward(x, dx, &tape).gain == 6, "a record's forward pass");
  fit_reverse(tape, &(Model){.bias = 1}), fit_reverse(tape, &(Model){.gain = 1});
  expect(dx[0] == 6 && dx[1] == 10, "a record's reverse pass");
  insitu_free_tape(tape);
  return failures;
}
