/* What a random program shares with harness.c. T is the type of the elements. */
#include <stddef.h>
#include <stdint.h>

enum { SIZE = 32 };

/* A function, its transpose and the transpose of that. One that was refused is null. */
struct functions {
  T (*f)(T *x, T *y, unsigned *c, unsigned n, T p, T u);
  void (*g)(T *x, T *y, unsigned *c, unsigned n, T p, T *u, T result);
  void (*h)(T *x, T *y, unsigned *c, unsigned n, T p, T *u, T *result);
};
extern const struct functions cases[];

/* The const state that a function may change. `note` changes `global` in a way that shows the order of calls. */
extern unsigned global;
unsigned note(unsigned value);

void *malloc(size_t size), *calloc(size_t count, size_t size), free(void *memory);
void *memcpy(void *to, const void *from, size_t size), *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int byte, size_t size);
