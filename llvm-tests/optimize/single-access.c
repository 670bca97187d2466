// An input that is plain may be loaded again in place of a reload. A volatile or atomic one is loaded once,
// even at the weakest ordering.
// RUN: clang --target=riscv32 -O2 -S -emit-llvm %s -o - \
// RUN:   | sed 's/"target-cpu"/"insitu-plan"="order,remat,eager,effort=1" &/' > %t.ll
// DEFINE: %{loads} = %insitu-llc -insitu-mode=off -o - | grep -cE 'lw.*\([^s]|lw.*\(s[0-9]'
// RUN: cat %t.ll | %{loads} | FileCheck %s --check-prefix=AGAIN
// RUN: sed 's/load i32/load volatile i32/' %t.ll | %{loads} | FileCheck %s --check-prefix=ONCE
// RUN: sed -E 's/load (i32, ptr %[0-9]+)/load atomic \1 unordered/' %t.ll | %{loads} | FileCheck %s --check-prefix=ONCE
// AGAIN: {{^(4[1-9]|[5-9][0-9]|[0-9]{3})$}}
// ONCE: {{^40$}}
void layer(const unsigned *restrict in, unsigned *restrict out) {
  unsigned x[40], total = 0;
#pragma unroll
  for (int i = 0; i < 40; i++) total = total * 3 ^ (x[i] = in[i]);
#pragma unroll
  for (int i = 0; i < 40; i++) out[i] = total += x[i] ^ x[(i + 17) % 40];
}
