// A block past the size limit is skipped, and one whose entries are too long is listed without its matrix.
// RUN: clang -O0 -Xclang -disable-O0-optnone -S -emit-llvm %s -o - \
// RUN:   | opt -passes=mem2reg \
// RUN:   | opt -load-pass-plugin=%plugin -passes='print<insitu-blocks>' -disable-output 2>&1 | FileCheck %s

#define TIMES4(step) step step step step
#define TIMES64(step) TIMES4(TIMES4(TIMES4(step)))

// CHECK-LABEL: Linear blocks of 'many_inputs': 0
// CHECK-NEXT: refused (too-large): a block of 1024 operations, 1025 inputs and 1 outputs is skipped
unsigned many_inputs(const unsigned *p, unsigned sum) {
  TIMES64(TIMES4(TIMES4(sum += *p++;)))
  return sum;
}

// CHECK-LABEL: Linear blocks of 'many_operations': 0
// CHECK-NEXT: refused (too-large): a block of 20480 operations, 2 inputs and 1 outputs is skipped
unsigned many_operations(unsigned a, unsigned b) {
  TIMES64(TIMES64(a += b; b += a; a += b; b += a; a -= b;))
  return a;
}

// CHECK-LABEL: Linear blocks of 'high_degree': 1
// CHECK-NEXT: 1 run-time coefficients
// CHECK-NEXT: too long to print
unsigned high_degree(unsigned a, unsigned b, unsigned w) {
  TIMES64(a = a * w + b;)
  return a;
}
