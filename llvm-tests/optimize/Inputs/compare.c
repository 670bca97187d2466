/* Runs each kernel as LLVM compiled it and as insitu did. It needs no C library, so that it runs on every
   target, and exits with the number of the first kernel whose results differ. */
typedef unsigned u32;
typedef unsigned long long u64;
void rounds(u64 *, int), stock_rounds(u64 *, int);
void words(u32 *, const u32 *, int, int), stock_words(u32 *, const u32 *, int, int);
void floats(float *, const float *, int, int), stock_floats(float *, const float *, int, int);

enum { WORDS = 256 };
static union { u64 wide[WORDS / 2]; u32 words[WORDS]; float floats[WORDS]; } a, b;

/* The words are also floats between 1 and 4, of either sign. */
static void fill(void) {
  static u32 seed = 1;
  for (int i = 0; i < WORDS; i++) {
    seed = seed * 1664525 + 1013904223;
    a.words[i] = b.words[i] = 0x3f800000 + (seed & 0x80ffffff);
  }
}

static int differ(void) {
  u32 difference = 0;
  for (int i = 0; i < WORDS; i++)
    difference |= a.words[i] ^ b.words[i];
  return difference != 0;
}

static int compare(void) {
  fill(), rounds(a.wide, 3), stock_rounds(b.wide, 3);
  if (differ())
    return 1;
  /* In place, overlapping, and apart. */
  for (int offset = 0; offset < 128; offset = offset * 11 + 1) {
    fill(), words(a.words + offset, a.words, 3, 2), stock_words(b.words + offset, b.words, 3, 2);
    if (differ())
      return 2;
#ifndef NO_FLOATS
    fill(), floats(a.floats + offset, a.floats, 3, 2), stock_floats(b.floats + offset, b.floats, 3, 2);
    if (differ())
      return 3;
#endif
  }
  return 0;
}

#include "start.h"
