/* Runs the nest that an image's control words name, on the image itself or between guard pages. The layout is
 * explained in nest_images.py. */
#include "nest.h"

/* Only its `system_call` is wanted here. */
#define _start unused_start
#include "../../../benches/runtime/start.c"

#if defined(__x86_64__)
enum { MPROTECT = 10 };
#elif defined(__i386__) || defined(__arm__)
enum { MPROTECT = 125 };
#else
enum { MPROTECT = 226 };
#endif

enum { WORDS = PAGE / sizeof(uint32_t) };

struct control {
  int32_t index, a, b, c, n, is_guarded, result;
  uint32_t hash;
};

/* The even pages are guards. */
static _Alignas(PAGE) uint32_t pages[2 * OPEN_PAGES + 1][WORDS];

static void fill_pages(const uint32_t *words) {
  for (int page = 0; page <= 2 * OPEN_PAGES; page += 2)
    if (system_call(MPROTECT, (long)pages[page], PAGE, 0))
      __builtin_trap();
  for (int page = 0; page < OPEN_PAGES; page++)
    for (int i = 0; i < WORDS; i++)
      pages[2 * page + 1][i] = words[16 * page + i];
}

static uint32_t hash_of_pages(void) {
  uint32_t hash = 0;
  for (int page = 0; page < OPEN_PAGES; page++)
    for (int i = 0; i < WORDS; i++)
      hash = (hash ^ hash >> 15) * 2654435761u + pages[2 * page + 1][i];
  return hash;
}

void call(struct image *memory) {
  char *bytes = (char *)memory;
  struct control *control = (struct control *)(bytes + CONTROL_AT);
  char *base = control->is_guarded ? (char *)pages : bytes;
  if (control->is_guarded)
    fill_pages((uint32_t *)bytes);
  control->result = nests[control->index](base + control->a, base + control->b, base + control->c, control->n,
                                          (struct extras *)(bytes + EXTRAS_AT));
  if (control->is_guarded)
    control->hash = hash_of_pages();
}
