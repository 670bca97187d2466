// Taps that are loaded before a loop are loaded again in it only if nothing on the way can have written to them.
// REQUIRES: host-x86_64
// RUN: clang -O2 -fno-vectorize -fno-slp-vectorize -fpass-plugin=%plugin -Rpass=insitu %s -o %t 2>&1 | grep 'rewrote filter'
// RUN: clang -O0 %s -o %t.stock
// RUN: %t > %t.out && %t.stock | diff - %t.out
#include <stdio.h>
#define TAPS 24
#define FILTER(before, inside)                                               \
  unsigned long t[TAPS];                                                     \
  _Pragma("unroll") for (int i = 0; i < TAPS; i++) t[i] = taps[i];           \
  before;                                                                    \
  for (int at = 0; at < n; at++) {                                           \
    unsigned long sum = 0;                                                   \
    _Pragma("unroll") for (int i = 0; i < TAPS; i++) sum += t[i] * x[at + i]; \
    y[at] = sum;                                                             \
    inside;                                                                  \
  }
typedef unsigned long *words;

__attribute__((noinline)) void bump(words taps) { taps[7]++; }
__attribute__((noinline)) void filter(words restrict y, words x, words taps, int n) { FILTER(, ) }
__attribute__((noinline)) void onto_taps(words y, words x, words taps, int n) { FILTER(, ) }
__attribute__((noinline)) void first(words restrict y, words x, words taps, int n) { FILTER(if (x[0] & 1) taps[3] = 9, ) }
__attribute__((noinline)) void later(words restrict y, words x, words taps, int n) { FILTER(, if (sum & 1) taps[5] = sum) }
__attribute__((noinline)) void calls(words restrict y, words x, words taps, int n) { FILTER(, bump(taps)) }

int main(void) {
  unsigned long x[64], y[32], taps[TAPS];
  for (int i = 0; i < 64; i++) x[i] = 3 * i * i + 1, taps[i % TAPS] = 7 * i + 2;
  void (*all[])(words, words, words, int) = {filter, first, later, calls, onto_taps};
  for (int k = 0; k < 5; k++) {
    words out = k == 4 ? taps : y;
    all[k](out, x, taps, 20);
    for (int i = 0; i < 20; i++) printf("%lu\n", out[i]);
  }
}
