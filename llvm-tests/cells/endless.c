// The state of a round loop waits in its array. C99 lets the loop run for ever, in which case the array must stay as it is.
//
// DEFINE: %{clang} = clang --target=riscv32 -march=rv32im -O2 -S -emit-llvm %s -o -
// DEFINE: %{planned} = sed 's/"target-cpu"/"insitu-plan"="evict,in-array" &/' | %insitu-llc -insitu-mode=off -o -
// RUN: %{clang} -std=c11 | %{planned} | FileCheck %s --check-prefix=ENDS
// RUN: %{clang} -std=c99 | %{planned} | FileCheck %s --check-prefix=ENDLESS
//
// ENDS: Loop Header
// ENDS: sw {{[a-z0-9]+}}, {{[0-9]+}}({{[ast][0-9]+}})
// ENDS: bne
// ENDLESS: Loop Header
// ENDLESS-NOT: sw {{[a-z0-9]+}}, {{[0-9]+}}({{[ast][0-9]+}})
// ENDLESS: bne

#define EACH(f) f(0) f(1) f(2) f(3) f(4) f(5) f(6) f(7) f(8) f(9) f(10) f(11) f(12) f(13) f(14) f(15) f(16) f(17) f(18) f(19) \
  f(20) f(21) f(22) f(23) f(24) f(25) f(26) f(27) f(28) f(29)
#define LOAD(i) x[i] = s[i];
#define MIX(i) x[i] += x[(i + 1) % 30] ^ x[(i + 7) % 30] << 3;
#define STORE(i) s[i] = x[i];

void rounds(unsigned *s, unsigned n) {
  unsigned x[30];
  EACH(LOAD)
  do {
    EACH(MIX)
    n = n * 5 + 2;
  } while (n != 1);
  EACH(STORE)
}
