// The passes that run on a candidate make no remarks: the record has only those of stock LLVM and insitu's own.
// DEFINE: %{clang} = clang --target=x86_64-linux-gnu -O2 -c -o /dev/null %s -fsave-optimization-record
// DEFINE: %{count} = grep -cE '^Pass: +(loop-unroll|slp-vectorizer)'
// RUN: %{clang} -foptimization-record-file=%t.stock
// RUN: %{clang} -foptimization-record-file=%t.own -fpass-plugin=%plugin
// RUN: %{count} %t.stock > %t.a && %{count} %t.own > %t.b && cmp %t.a %t.b
// RUN: FileCheck %s < %t.own
// CHECK: rewrote step by unrolled
#define ROW(a) {a, a + 3, 1, 2 * a, 5, 7, a ^ 4, 6, 1, a, 2, 3, 9, a + 1, 4, 2}
static const unsigned T[16][16] = {ROW(1), ROW(2),  ROW(3),  ROW(4),  ROW(5),  ROW(6),  ROW(7),  ROW(8),
                                   ROW(9), ROW(10), ROW(11), ROW(12), ROW(13), ROW(14), ROW(15), ROW(16)};

void step(unsigned long *restrict y, const unsigned long *x) {
  for (int i = 0; i < 16; i++) {
    unsigned long sum = 0;
    for (int j = 0; j < 16; j++) sum += T[i][j] * x[j];
    y[i] = sum;
  }
}
