/* Processor time and heap use of functions that work on global data.
 * A program that includes this prints a table, with `|` between the cells of a line. */
#include <err.h>
#include <insitu.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void Task(void);
struct cost { double seconds, bytes; };

/* The least time of one call and the peak of the heap during one, for each task. The tasks take turns. */
void measure(int count, Task *const *tasks, struct cost *costs);

/* A pseudo-random number between -1 and 1. */
double noise(void);
