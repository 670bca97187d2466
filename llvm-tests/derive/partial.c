// A copy that ends inside a number is not linear. If only the run shows that, the transpose stops the program.
// RUN: clang -O2 -I %include -fpass-plugin=%plugin %s -o %t
// RUN: %t 8
// RUN: not --crash %t 6
#include <insitu.h>
#include <stdlib.h>
#include <string.h>

void copy(unsigned *x, int bytes) { x[0] += x[1], memcpy(x + 2, x, bytes); }
INSITU_TRANSPOSE(copy_t, copy, (linear, const), unsigned *x, int bytes);

int main(int count, char **words) {
  unsigned x[4] = {0, 0, 1, 2};
  copy_t(x, atoi(words[1]));
  return x[0] != 1 || x[1] != 3;
}
