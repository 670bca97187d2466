// Unrolled, this loop is a little faster and 180 times as long.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -fpass-plugin=%plugin -Rpass=insitu \
// DEFINE:   -Rpass-missed=insitu -mllvm -insitu-effort=1 -c -o %t.o
// RUN: %{clang} %s -mllvm -insitu-growth=99999 2>&1 | FileCheck %s --implicit-check-not='by unrolled'
// RUN: %{clang} %s -mllvm -insitu-mode=off -emit-llvm
// RUN: %insitu-llc %t.o -filetype=null -pass-remarks-missed=insitu 2>&1 | FileCheck %s
// CHECK: is kept, as #pragma nounroll or -fno-unroll-loops asks
// RUN: sed '/^#pragma/d' %s > %t.c
// RUN: %{clang} %t.c 2>&1 | not grep 'by unrolled'
// RUN: not %{clang} %t.c -mllvm -insitu-growth=4k 2>&1 | grep "takes a number of bytes, not '4k'"
#define F(i) (short)((i) * 1103 % 3329 - 1664)
#define F4(i) F(i), F(i + 1), F(i + 2), F(i + 3)
#define F16(i) F4(i), F4(i + 4), F4(i + 8), F4(i + 12)
#define F64(i) F16(i), F16(i + 16), F16(i + 32), F16(i + 48)
static const short w[256] = {F64(1), F64(65), F64(129), F64(193)};
static short mul(short a, short b) { int p = a * b; return (p - (short)(p * -3327) * 3329) >> 16; }
void twist(short *r) {
#pragma nounroll
  for (int i = 0; i < 256; i++, r += 4) {
    short s = mul(w[i], r[2]), t = mul(w[i], r[3]), a = r[0], b = r[1];
    r[0] = a + s, r[1] = b + t, r[2] = a - s, r[3] = b - t;
  }
}
