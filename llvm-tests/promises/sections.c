// Code that the source keeps in RAM, to run while flash is being erased, reads nothing from flash.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -ffreestanding -O2 %s -fpass-plugin=%plugin -c -o %t.o -Rpass=insitu -Rpass-missed=insitu -fno-caret-diagnostics
// RUN: %{clang} -DTABLE='__attribute__((section(".ram_const"))) static const' 2>&1 | FileCheck %s
// RUN: llvm-objdump -h %t.o | FileCheck %s --check-prefix=SECTIONS --implicit-check-not=.rodata
// RUN: %{clang} -DTABLE='_Pragma("clang section rodata=\".ram_const\"") static const' 2>&1 | FileCheck %s
// RUN: llvm-objdump -h %t.o | FileCheck %s --check-prefix=SECTIONS --implicit-check-not=.rodata
// CHECK: merged the layers of a nest over 128 elements, with {{[1-9][0-9]*}} bytes of new tables
// SECTIONS: .ram_const
// Without a constant table, nothing says where a new one may go.
// RUN: %{clang} -DTABLE= && llvm-objdump -h %t.o | not grep rodata
#include <stdint.h>
#define T4(n) n * 37 % 3329, n * 91 % 3329, n * 1013 % 3329, n * 2017 % 3329
#define T16(n) T4(n), T4((n + 11)), T4((n + 23)), T4((n + 59))
TABLE int16_t zetas[64] = {T16(1), T16(2), T16(3), T16(4)};
static inline int16_t mont(int32_t a) { int16_t t = (int16_t)a * -3327; return (a - (int32_t)t * 3329) >> 16; }
__attribute__((section(".ram_text"))) void ntt(int16_t *r) {
  for (int len = 64, k = 1; len >= 2; len >>= 1) for (int start = 0; start < 128; start += 2 * len) {
    int16_t zeta = zetas[k++];
    for (int j = start; j < start + len; j++) { int16_t t = mont(zeta * r[j + len]); r[j + len] = r[j] - t; r[j] += t; }
  }
}
