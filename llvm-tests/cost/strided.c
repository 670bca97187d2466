// A long loop keeps its own pointers, in the back end and after `opt`. Each line runs the code against the original.
// REQUIRES: qemu-arm
// DEFINE: %{expect} = env PYTHONPATH=%root/benches %python %S/../words/Inputs/expect.py
// RUN: %{expect} 0.75 order --insitu %release %s
// RUN: %{expect} 0.78 no-order --insitu %release --opt %s
// RUN: clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -S -emit-llvm %s -o %t.ll
// RUN: %insitu-llc %t.ll -pass-remarks=insitu -o /dev/null 2>&1 | FileCheck %s --check-prefix=BACKED
// RUN: opt -load-pass-plugin=%plugin -passes=insitu -pass-remarks=insitu -disable-output %t.ll 2>&1 | FileCheck %s
// BACKED: rewrote transform by {{.*}}+no-lsr
// CHECK: rewrote transform by own-pointers+order-ir

#define UNROLL _Pragma("clang loop unroll(full)")

// Walsh transforms of 16 complex points each, with strides that are known only at run time.
void transform(const float *re, const float *im, float *to_re, float *to_im, long from, long to, long count, long step) {
  for (; count > 0; count--, re += step, im += step, to_re += 2 * step, to_im += 2 * step, from ^= step, to ^= step) {
    float x[2][16];
    UNROLL for (int i = 0; i < 16; i++) x[0][i] = re[i * from], x[1][i] = im[i * from];
    UNROLL for (int half = 1; half < 16; half *= 2) UNROLL for (int i = 0; i < 32; i++) if (!(i & half)) {
      float *pair = x[i / 16] + i % 16, sum = pair[0] + pair[half];
      pair[half] = pair[0] - pair[half], pair[0] = sum;
    }
    UNROLL for (int i = 0; i < 16; i++) to_re[i * to] = x[0][i], to_im[i * to] = x[1][i];
  }
}
