/* What the random nests and their caller share. nest_images.py writes the same layout. */
#include <stddef.h>
#include <stdint.h>

/* What a case works on beside its arrays. */
struct extras {
  int32_t key[8];
  float reals[12];
  int32_t throws, secret, depth;
  double gain __attribute__((aligned(8)));
};

typedef int nest(void *a, void *b, void *c, int n, struct extras *extras);

extern nest *const nests[];

void throw_if(_Bool wanted);
