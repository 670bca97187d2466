// A transform that is not even traced gets a remark too.
// DEFINE: %{clang} = clang -ffreestanding -I %S/Inputs -fpass-plugin=%plugin -Rpass-missed=insitu -fno-caret-diagnostics -c %s -o %t.o
// RUN: %{clang} --target=riscv32-unknown-elf -Os 2>&1 | FileCheck %s --check-prefix=SIZE
// RUN: %{clang} --target=powerpc64-linux-gnu -O2 2>&1 | FileCheck %s --check-prefix=PROCESSOR
// RUN: %{clang} --target=riscv32-unknown-elf -O2 2>&1 | FileCheck %s
// SIZE: not merged: merged code is larger, so -Os and -Oz do not try it
// PROCESSOR: not merged: only little-endian x86, Arm, AArch64 and RISC-V are supported
#include "ntt.h"

void *memcpy(void *, const void *, __SIZE_TYPE__);
static inline int16_t copied(int16_t a, int16_t b) { return memcpy(&a, &b, 1), product(a, b); }
// CHECK: not merged: memcpy is an unknown function under -ffreestanding and -fno-builtin: call __builtin_memcpy
void copying(int16_t *r) { NTT(r, 256, copied) }

void halves(int32_t *v, int half) {
    if (half == 0)
        return;
    // CHECK: untried.c:[[@LINE+1]]:{{.*}} not merged: the transform calls itself: write its layers as loops
    halves(v, half / 2), halves(v + half, half / 2);
    for (int i = 0; i < half; i++) {
        int32_t x = v[i], y = v[i + half];
        v[i] = x + y, v[i + half] = x - y;
    }
}
