// The skipped code reduces a coefficient. That is no term that vanishes at zero, so the branch stays non-linear.
// RUN: not clang -O2 -I%include -fpass-plugin=%plugin -c %s -o %t.o 2>&1 | FileCheck %s
// CHECK: error: {{.*}}branch
#include <insitu.h>
void f(const unsigned *x, unsigned *y, int n) {
  unsigned k[2] = {7, n + 9};
  for (int i = 0; i < n; i++) {
    if (x[i] != 0)
      y[i] += x[i], k[i & 1] %= 5;
    y[i] += k[i & 1] * x[n];
  }
}
INSITU_TRANSPOSE(g, f, (linear, linear, const), unsigned *, unsigned *, int);
