#include "measure.h"
#include <malloc.h>
#include <time.h>

enum { ROUNDS = 9 };
static const double LEAST_SECONDS = 0.003;
static long held, peak;
static int watching;

void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t), __real_free(void *);

static void *note(void *memory, int sign) {
  if (watching && (held += sign * (long)malloc_usable_size(memory)) > peak) peak = held;
  return memory;
}
void *__wrap_malloc(size_t size) { return note(__real_malloc(size), 1); }
void *__wrap_calloc(size_t count, size_t size) { return note(__real_calloc(count, size), 1); }
void *__wrap_realloc(void *old, size_t size) { return note(__real_realloc(note(old, -1), size), 1); }
void __wrap_free(void *memory) { __real_free(note(memory, -1)); }

static double time_of(Task *task, long calls) {
  struct timespec start, end;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
  for (long call = 0; call < calls; call++) task();
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
  return (end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec)) / calls;
}

void measure(int count, Task *const *tasks, struct cost *costs) {
  for (int i = 0; i < count; i++) {
    held = peak = 0, watching = 1;
    tasks[i]();
    watching = 0, costs[i] = (struct cost){1e9, peak};
  }
  long calls = 1 + LEAST_SECONDS / time_of(tasks[0], 1);
  for (int round = 0; round < ROUNDS; round++)
    for (int i = 0; i < count; i++) {
      double seconds = time_of(tasks[i], calls);
      if (seconds < costs[i].seconds) costs[i].seconds = seconds;
    }
}

double noise(void) { return 2 * drand48() - 1; }
