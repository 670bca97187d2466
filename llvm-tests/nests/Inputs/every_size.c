/* Runs two builds of sized.c on every size, with the factors apart from the data and inside it. The exit status is
 * the number of the first transform that differs. */
#include <stdint.h>

/* Only its `system_call` is wanted here. */
#define _start unused_start
#include "../../../benches/runtime/start.c"
#undef _start
void call(struct image *unused) { (void)unused; }

#define ALL(X) X(walsh, 1) X(subsets, 1) X(frequency, 1) X(strided, 1) X(split, 0) X(running, 1) X(inverse, 1) X(halving, 1)
typedef void transform(void *, const void *, long);
#define DECLARE(name, may_overlap) transform sized_##name, stock_sized_##name;
#define PAIR(name, may_overlap) {sized_##name, stock_sized_##name, may_overlap},
ALL(DECLARE)
static const struct { transform *own, *stock; int may_overlap; } pairs[] = {ALL(PAIR)};

enum { HALF = 1 << 15, WORDS = 2 * HALF };
static uint32_t own[WORDS], stock[WORDS];

/* As floats the words lie between 2^-7 and 2 in size, so that few results are infinite. */
static int differ(int which, long n, long data_at, long factors_at) {
  uint32_t state = n;
  for (long i = 0; i < WORDS; i++) {
    state = state * 1664525 + 1013904223;
    own[i] = stock[i] = (state ^ state >> 16) & 0x83ffffff | 0x3c000000;
  }
  pairs[which].own(own + data_at, own + factors_at, n);
  pairs[which].stock(stock + data_at, stock + factors_at, n);
  for (long i = 0; i < WORDS; i++) {
    int is_nan = own[i] << 1 > 0xff000000 && stock[i] << 1 > 0xff000000;
    if (own[i] != stock[i] && !is_nan)
      return 1;
  }
  return 0;
}

static int fails(int which, long n) {
  if (differ(which, n, 0, HALF) || differ(which, n, HALF + 1, 3))
    return 1;
  const long distances[] = {0, 1, n / 2 - 1, n - 1, 2 * n - 1, 1 - n / 2, 1 - n, 1 - 2 * n};
  for (int i = 0; i < 8 && pairs[which].may_overlap && n <= 4096; i++)
    if (differ(which, n, HALF / 2, HALF / 2 + distances[i]))
      return 1;
  return 0;
}

#if defined(__x86_64__)
__attribute__((force_align_arg_pointer))
#endif
void _start(void) {
  static const long others[] = {0, 3, 31, 33, 48, 96, 127, 129, 1000, 1025, 3072};
  for (int which = 0; which < (int)(sizeof pairs / sizeof *pairs); which++) {
    int failed = 0;
    for (long n = 1; n <= 8192; n *= 2)
      failed |= fails(which, n);
    for (int i = 0; i < (int)(sizeof others / sizeof *others); i++)
      failed |= fails(which, others[i]);
    if (failed)
      system_call(EXIT, which + 1, 0, 0);
  }
  system_call(EXIT, 0, 0, 0);
}
