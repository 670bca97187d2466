// On RV32 a comparison of two words branches on the upper ones. With other sums it could test other values.
// RUN: clang --target=riscv32 -march=rv32imac -O2 -fpass-plugin=%plugin -mllvm -insitu-mode=force -c -o /dev/null %s \
// RUN:   -Rpass=insitu -Rpass-missed=insitu 2>&1 | FileCheck %s --implicit-check-not='rewrote{{.*}}in-situ'
// CHECK: in-situ{{.*}} is dropped: a branch would depend
void carries(const int *a, long long *b) {
  unsigned long long x = a[0], y = a[1], z = a[2], s = x + y, t = y + z;
  b[0] = z + x + s + t - (s < x);
  b[1] = x - z + (t < y);
}
