/* What PQClean's whole schemes ask of their system. The caller defines it, so that it is the same for every
 * compiler. The random bytes are repeatable, and the heap holds the few hash states that are open at once. */
#ifdef CALLER
int PQCLEAN_randombytes(uint8_t *output, size_t size) {
  static uint32_t state = 1;
  while (size--)
    *output++ = (state = state * 1664525 + 1013904223) >> 24;
  return 0;
}

void *malloc(size_t size) {
  static uint64_t states[16][32];
  static unsigned next;
  return size <= sizeof states[0] ? states[next++ % 16] : NULL;
}

void *calloc(size_t count, size_t size) { return memset(malloc(count * size), 0, count * size); }

void free(void *state) {}

void exit(int status) { __builtin_trap(); }
#endif
