// Deriving leaves the debug information of the original and of the caller valid and complete, and derived
// functions have the lines of their originals.
// DEFINE: %{clang} = clang -g -I %include -fpass-plugin=%plugin -c %s -o %t.o
// DEFINE: %{check} = llvm-dwarfdump --verify --quiet %t.o && llvm-dwarfdump %t.o | FileCheck %s --implicit-check-not=insitu.work
// RUN: %{clang} -O0 && %{check}
// RUN: %{clang} -O2 && %{check}
// RUN: %{clang} -O2 -S -emit-llvm && opt -passes=verify -S %t.o | FileCheck %s --check-prefix=IR
// RUN: llvm-extract -S --func=gradient --recursive %t.o | FileCheck %s --check-prefix=LINES
// LINES-DAG: define {{.*}} @gradient({{.*}} !dbg
// LINES-DAG: distinct !DISubprogram(name: "gradient"
// LINES-DAG: !DILocation(line: [[@LINE+8]],
#include <insitu.h>

// CHECK-DAG: DW_AT_name ("horner")
// CHECK-DAG: DW_AT_name ("rest")
double horner(const double *c, double x, int n) {
  if (!n) return 0;
  double rest = horner(c + 1, x, n - 1);
  return c[0] + x * rest;
}
INSITU_TRANSPOSE(powers, horner, (linear, const, const), double *c, double x, int n, double scale);
INSITU_VJP(gradient, horner, (const, active, const), const double *c, double x, double *dx, int n, double dresult);

// CHECK-DAG: DW_AT_name ("caller")
// CHECK-DAG: DW_AT_name ("slope")
// IR: define {{.*}} @caller({{.*}} !dbg
// IR: ret double {{.*}} !dbg
double caller(double *c, double x, int n) {
  double slope = 0;
  powers(c, x, n, 1);
  gradient(c, x, &slope, n, 1);
  return slope;
}
