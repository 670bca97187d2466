// Macros that write out a square map as people first do: load everything, then one sum for each output.
// A test defines TYPE, SIZE (8 or 16), ENTRY(row, column), and PLUS if that is not +.

#include <stdint.h>

#ifndef PLUS
#define PLUS +
#endif

#define EACH8(step) step(0) step(1) step(2) step(3) step(4) step(5) step(6) step(7)
#define EACH16(step) EACH8(step) step(8) step(9) step(10) step(11) step(12) step(13) step(14) step(15)
#define TERM(i, j) (TYPE)(ENTRY(i, j)) * x##j
#define SUM4(i, a, b, c, d) TERM(i, a) PLUS TERM(i, b) PLUS TERM(i, c) PLUS TERM(i, d)
#define SUM8(i) SUM4(i, 0, 1, 2, 3) PLUS SUM4(i, 4, 5, 6, 7)
#define SUM16(i) SUM8(i) PLUS SUM4(i, 8, 9, 10, 11) PLUS SUM4(i, 12, 13, 14, 15)

#if SIZE == 8
#define EACH EACH8
#define SUM SUM8
#else
#define EACH EACH16
#define SUM SUM16
#endif

#define LOAD(i) TYPE x##i = state[i];
#define ROW(i) TYPE y##i = SUM(i);
#define COPY(i) x##i = y##i;
#define STORE(i) state[i] = x##i;
#define STEP EACH(ROW) EACH(COPY)

// Sixteen bits without a pattern.
#define NOISE(i, j) ((uint32_t)((uint32_t)(((i) * 16 + (j) + 1) * 2654435761u >> 7) * 2246822519u) >> 16)
