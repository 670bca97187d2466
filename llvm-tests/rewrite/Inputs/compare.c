// Runs `original` and `rewritten` on the same random arrays of TYPE, and fails if the results differ by more than
// TOLERANCE, which is for floats and relative to inputs of magnitude 1.

#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { LENGTH = 64, ROUNDS = 100 };

void original(TYPE *), rewritten(TYPE *);

static uint64_t next(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005u + 1442695040888963407u;
  return state ^ state >> 32;
}

int main(void) {
  for (int round = 0; round < ROUNDS; round++) {
    TYPE expected[LENGTH], found[LENGTH];
    for (int i = 0; i < LENGTH; i++)
      expected[i] = (TYPE)0.5 ? (TYPE)((int32_t)next() / 2147483648.0) : (TYPE)next();
    memcpy(found, expected, sizeof found);
    original(expected);
    rewritten(found);
    for (int i = 0; i < LENGTH; i++) {
#ifdef TOLERANCE
      int agree = found[i] - expected[i] <= TOLERANCE && expected[i] - found[i] <= TOLERANCE;
#else
      int agree = !memcmp(&found[i], &expected[i], sizeof(TYPE));
#endif
      if (!agree)
        return printf("element %d differs in round %d\n", i, round), 1;
    }
  }
}
