/* Calls the generated function that an image's control words name, and defines the functions that
 * generated code calls. The layout is explained in memory.py. */
#include "../../../../benches/kernels/include/kernel.h"

extern void (*const cases[])(void *a, void *b, void *c, void *mirror, const void *small, int n, int flags);

void call(struct image *image) {
  char *bytes = (char *)image;
  const int32_t *control = (const int32_t *)(bytes + CONTROL_AT);
  char *c = bytes + 6 * ZONE;
  cases[control[0]](bytes, bytes + control[1], c, c, bytes + SMALL_AT, control[2], control[3]);
}

uint32_t scramble(uint32_t x) { return x * 2654435761u ^ x >> 7; }

/* Rotates the first words of each zone, so that moving an access across the call shows. */
void disturb(char *area) {
  for (int zone = 0; zone < 3; zone++) {
    volatile uint64_t *words = (volatile uint64_t *)(area + zone * ZONE);
    uint64_t first = words[0];
    for (int i = 0; i < 15; i++)
      words[i] = words[i + 1];
    words[15] = first;
  }
}
