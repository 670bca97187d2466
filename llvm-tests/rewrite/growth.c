// A table too large to unroll stays a loop.
// RUN: clang -O2 -fpass-plugin=%plugin -Rpass-missed=insitu -c %s -o %t.o 2>&1 | FileCheck %s
// CHECK: a loop over constant coefficients is kept, as it would unroll to {{[0-9]+}} instructions

enum { SIZE = 250 };

static const unsigned long table[SIZE][SIZE] = {{1, 2, 3}, [SIZE - 1] = {4, 5, 6}};

void kernel(unsigned long *restrict y, const unsigned long *x) {
  for (int i = 0; i < SIZE; i++) {
    unsigned long sum = 0;
    for (int j = 0; j < SIZE; j++)
      sum += table[i][j] * x[j];
    y[i] = sum;
  }
}
