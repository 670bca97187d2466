// The size shares a word with a key. The merged code does not compare that word, so it serves the size whatever the key.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -ffreestanding -fpass-plugin=%plugin -fno-discard-value-names -S -emit-llvm %s -o - -Rpass=insitu
// RUN: %{clang} -DSIZE='1u << (word & 15)' 2>&1 | FileCheck %s
// RUN: %{clang} -DSIZE='1u << (word >> 28)' 2>&1 | FileCheck %s
// RUN: %{clang} -DSIZE='(unsigned short)word' 2>&1 | FileCheck %s
// CHECK: the same code serves
// CHECK-NOT: {{(icmp eq|switch) i32 %word}}
void walsh(unsigned *v, unsigned word) {
  unsigned n = SIZE;
  for (unsigned h = 1; h < n; h *= 2)
    for (unsigned base = 0; base < n; base += 2 * h)
      for (unsigned i = base; i < base + h; i++) {
        unsigned x = v[i], y = v[i + h];
        v[i] = x + y, v[i + h] = x - y;
      }
}
