// Inlining would forward the helper's stores to the next loads, and lose the rounding between the calls.
// RUN: clang --target=i686-linux-gnu -march=i686 -mtune=atom -ffreestanding -O2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics 2>&1 | FileCheck %s
// CHECK: run is unchanged
#define B(i, j) { float p = v##i + v##j, q = v##i - v##j; v##i = p; v##j = q; }
#define EACH(F) F(0) F(1) F(2) F(3)
#define READ(i) float v##i = x[i];
#define WRITE(i) x[i] = v##i;
#define LAYERS B(0,1) B(2,3) B(0,2) B(1,3) B(0,3) B(1,2)
float x[4];
unsigned runs;
void stage(float *x) { EACH(READ) LAYERS LAYERS LAYERS LAYERS LAYERS LAYERS LAYERS EACH(WRITE) }
__attribute__((noinline)) void run(void) { runs = runs * 3 + 1; stage(x); stage(x); stage(x); }
