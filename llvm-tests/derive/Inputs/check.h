/* The dot-product test. Before including this, define what ring.h asks for.
 *
 * All linear data of a case lie in the array m. CHECK runs f on a random m and g on another, compares the two dot
 * products, and then checks that h, the transpose of g, does to m what f does. */
#include "ring.h"
#include <insitu.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CELLS = 4096 };
static T m[CELLS], before[CELLS], image[CELLS], dual[CELLS];
static int failures;

__attribute__((noinline)) static void fill(T *v, int n) {
  for (int i = 0; i < n; i++) v[i] = element();
}

/* Keeps what m holds, and loads it from `next`, or with random numbers that `drawn` also gets. */
__attribute__((noinline)) static void turn(T *kept, const T *next, T *drawn) {
  if (kept) memcpy(kept, m, sizeof m);
  if (drawn) fill(drawn, CELLS);
  memcpy(m, drawn ? drawn : next, sizeof m);
}

__attribute__((noinline)) static void expect(int holds, const char *what, int line) {
  if (!holds && failures++ < 10) printf("line %d: %s\n", line, what);
}

__attribute__((noinline, unused)) static void compare_products(int line) {
  Sum left = 0, right = 0;
  for (int i = 0; i < CELLS; i++) left = add_product(left, image[i], dual[i]), right = add_product(right, before[i], m[i]);
  expect(same(left, right), "the dot products differ", line);
}

__attribute__((noinline, unused)) static void compare_with(const T *wanted, int line) {
  for (int i = 0; i < CELLS; i++) expect(same(m[i], wanted[i]), "the results differ", line);
}

#define CHECK_ONCE(f, g)   \
  turn(0, 0, before), f;   \
  turn(image, 0, dual), g; \
  compare_products(__LINE__)

#define CHECK(f, g, h)       \
  do {                       \
    CHECK_ONCE(f, g);        \
    turn(0, before, 0), h;   \
    compare_with(image, __LINE__); \
  } while (0)

/* For a function whose linear arguments are all pointers: its transpose f_t, and the transpose f_tt of that. */
#define TWICE(f, kinds, ...)                        \
  INSITU_TRANSPOSE(f##_t, f, kinds, __VA_ARGS__); \
  INSITU_TRANSPOSE(f##_tt, f##_t, kinds, __VA_ARGS__)
#define CHECK_ALL(f, ...) CHECK(f(__VA_ARGS__), f##_t(__VA_ARGS__), f##_tt(__VA_ARGS__))

#define CHECK_INVERSE(f, g) (turn(0, 0, before), f, g, compare_with(before, __LINE__))
