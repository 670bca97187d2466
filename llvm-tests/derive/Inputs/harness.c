/* The dot-product test of one random function, without a C library. The first byte of an image names the
 * function, the second tells whether its pointers are `restrict`, and the third receives the verdict. */
#include "case.h"
#include "kernel.h"
#include "ring.h"

/* In the order of FAULTS in sweep.py. */
enum { PASSED, PRODUCTS_DIFFER, RESULTS_DIFFER, STATE_DIFFERS, LEAKS };
enum { TRIALS = 16, CELLS = 2 * SIZE + 2, U = CELLS - 2, RESULT = CELLS - 1 };

#ifdef RING_BITS
#define PLUS(a, b) ((a) ^ (b))
#else
#define PLUS(a, b) add_product(a, b, 1)
#endif
#ifndef RING_MODULUS
#define RING_MODULUS 0
#endif

/* ---- A heap that hands out dirty memory, and traps on an overrun or a second release. ---- */

enum { MARGIN = 16, DIRT = 0xa5 };
static _Alignas(MARGIN) unsigned char heap[1 << 27];
static size_t used, live;

void *malloc(size_t size) {
  unsigned char *block = heap + used + MARGIN;
  if (size > sizeof heap / 4 || (used += (size / MARGIN + 3) * MARGIN) > sizeof heap) __builtin_trap();
  live++, ((size_t *)block)[-1] = size;
  return memset(block, DIRT, size + MARGIN);
}

void *calloc(size_t count, size_t size) { return memset(malloc(count * size), 0, count * size); }

void *aligned_alloc(size_t alignment, size_t size) {
  while ((uintptr_t)(heap + used + MARGIN) % alignment) used += MARGIN;
  return malloc(size);
}

void free(void *memory) {
  if (!memory) return;
  size_t *size = (size_t *)memory - 1;
  for (int i = 0; i < MARGIN; i++)
    if (*size == SIZE_MAX || ((unsigned char *)memory)[*size + i] != DIRT) __builtin_trap();
  memset(memory, DIRT, *size);
  live--, *size = SIZE_MAX;
}

void *realloc(void *memory, size_t size) {
  void *larger = malloc(size);
  if (memory) memcpy(larger, memory, ((size_t *)memory)[-1]);
  return free(memory), larger;
}

/* ---- Divisions of twice the machine's width. ---- */

#if SIZE_MAX > UINT32_MAX
typedef unsigned __int128 Double;
#define ROUTINE(name) __##name##ti3
#else
typedef uint64_t Double;
#define ROUTINE(name) __##name##di3
#endif

struct division {
  Double quotient, rest;
};

static struct division divide(Double a, Double b, int is_signed) {
  const Double top = ~((Double)-1 / 2);
  int negative_a = is_signed && a & top, negative_b = is_signed && b & top;
  Double quotient = 0, bit = 1;
  a = negative_a ? -a : a, b = negative_b ? -b : b;
  if (!b) __builtin_trap();
  while (b < a && !(b & top)) b *= 2, bit *= 2;
  for (; bit; b /= 2, bit /= 2)
    if (a >= b) a -= b, quotient |= bit;
  return (struct division){negative_a != negative_b ? -quotient : quotient, negative_a ? -a : a};
}

Double ROUTINE(udiv)(Double a, Double b) { return divide(a, b, 0).quotient; }
Double ROUTINE(umod)(Double a, Double b) { return divide(a, b, 0).rest; }
Double ROUTINE(mod)(Double a, Double b) { return divide(a, b, 1).rest; }
#ifdef __arm__
typedef Double Both __attribute__((vector_size(16)));
static Both both(struct division result) { return (Both){result.quotient, result.rest}; }
__attribute__((pcs("aapcs"), weak)) Both __aeabi_uldivmod(Double a, Double b) { return both(divide(a, b, 0)); }
__attribute__((pcs("aapcs"), weak)) Both __aeabi_ldivmod(Double a, Double b) { return both(divide(a, b, 1)); }
#endif

/* ---- The test. ---- */

unsigned global;
unsigned note(unsigned value) { return (global = global * 33 + value) >> 3; }

/* All that a call works on. */
struct run {
  _Alignas(16) T m[CELLS];
  unsigned c[SIZE], global;
  size_t live;
};

static void fill(struct run *run) {
  for (int i = 0; i < CELLS; i++) run->m[i] = element();
}

/* Calls f, g or h. The two arrays are the same, overlap or lie apart, if the function allows all three. */
static struct run perform(struct run run, struct functions functions, char which, unsigned n, int is_restricted) {
  T *m = run.m, *y = m + (is_restricted || n % 3 == 2 ? SIZE : n % 3 * 10), p = RING_MODULUS;
  global = n, used = live = 0;
  if (which == 'f') m[RESULT] = PLUS(m[RESULT], functions.f(m, y, run.c, n, p, m[U]));
  if (which == 'g') functions.g(m, y, run.c, n, p, m + U, m[RESULT]);
  if (which == 'h') functions.h(m, y, run.c, n, p, m + U, m + RESULT);
  run.global = global, run.live = live;
  return run;
}

static int compare_state(const struct run *derived, const struct run *original) {
  for (int i = 0; i < SIZE; i++)
    if (derived->c[i] != original->c[i]) return STATE_DIFFERS;
  return derived->global != original->global ? STATE_DIFFERS : derived->live > original->live ? LEAKS : PASSED;
}

static int trial(struct functions functions, unsigned n, int is_restricted) {
  struct run before, dual;
  for (int i = 0; i < SIZE; i++) before.c[i] = (unsigned)draw() % 50;
  dual = before, fill(&before), fill(&dual);
  struct run image = perform(before, functions, 'f', n, is_restricted);
  struct run back = perform(dual, functions, 'g', n, is_restricted);
  Sum left = 0, right = 0;
  for (int i = 0; i < CELLS; i++) {
#ifdef RING_REALS
    /* Rounding errors grow with the numbers. */
    if (__builtin_fabs(image.m[i]) > 100) return compare_state(&back, &image);
#endif
    left = add_product(left, image.m[i], dual.m[i]), right = add_product(right, before.m[i], back.m[i]);
  }
  if (!same(left, right)) return PRODUCTS_DIFFER;
  if (!functions.h || compare_state(&back, &image)) return compare_state(&back, &image);
  struct run again = perform(before, functions, 'h', n, is_restricted);
  for (int i = 0; i < CELLS; i++)
    if (!same(again.m[i], image.m[i])) return RESULTS_DIFFER;
  return compare_state(&again, &image);
}

void call(struct image *image) {
  struct functions functions = cases[image->bytes[0]];
  for (unsigned n = 0; n < TRIALS && functions.g && !image->bytes[2]; n++)
    image->bytes[2] = trial(functions, n + n / 3, image->bytes[1]);
}
