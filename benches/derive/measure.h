/* Processor time and heap use of functions that work on global data. */
#include <stddef.h>

typedef void Task(void);
struct cost { double seconds, bytes; };

/* The least time of one call and the peak of the heap during one, for each task. The tasks take turns. */
void measure(int count, Task *const *tasks, struct cost *costs);

/* A pseudo-random number between -1 and 1. */
double noise(void);
