// A nest that is turned away gets a remark with the cause and the cure.

// RUN: clang --target=riscv32-unknown-elf -march=rv32imac -O2 -ffreestanding -I %S/Inputs -fpass-plugin=%plugin \
// RUN:   -mllvm -insitu-effort=1 -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics -c %s -o %t.o 2>&1 \
// RUN:   | FileCheck %s --implicit-check-not="merged the layers" --implicit-check-not=warning

#include "ntt.h"

// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: the size is neither a constant nor one run-time number
void two_sizes(int *r, int n, int m) { for (int h = 1; h < m; h *= 2) for (int i = 0; i < n; i += 2 * h) for (int j = i; j < i + h; j++) r[j + h] ^= r[j]; }

int16_t reduce_elsewhere(int16_t, int16_t);
// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: reduce_elsewhere is in another file: use -flto or make it inline
void other_file(int16_t *r) { NTT(r, 256, reduce_elsewhere) }

__attribute__((noinline)) static int16_t kept_apart(int16_t a, int16_t b) { return product(a, b); }
// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: kept_apart is not inlined: mark it always_inline
void not_inlined(int16_t *r) { NTT(r, 256, kept_apart) }

float cosf(float);
#define TURNED(a, b) (cosf(a) * b)
// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: cosf is called inside the nest: take the coefficients from a table
void cosine(int16_t *r) { NTT(r, 256, TURNED) }

// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: a volatile or atomic access must keep its place
void shared(volatile int16_t *r) { NTT(r, 256, product) }

#define LOOKED_UP(a, b) (a + factors[b & 127])
// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: an address is not known at compile time
void data_as_index(int16_t *r) { NTT(r, 256, LOOKED_UP) }

#define NOTED(a, b) (b < 0 ? *last = a : b)
// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: a branch depends on what the nest reads from memory
void data_as_condition(int16_t *r, int16_t *last) { NTT(r, 256, NOTED) }

void kept(int32_t *a) {
    for (unsigned h = 1; h < 256; h *= 2)
        for (unsigned start = 0; start < 256; start += 2 * h)
#pragma nounroll
            // CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: a loop is kept, as #pragma nounroll
            for (unsigned j = start; j < start + h; j++)
                a[j + h] ^= a[j];
}

#define CARRIED(a, b) (carry = product(a, b ^ carry))
// CHECK: refusals.c:[[@LINE+1]]:{{.*}} not merged: the results depend on one another in a chain
void chained(int16_t *r, int16_t carry) { NTT(r, 256, CARRIED) }
