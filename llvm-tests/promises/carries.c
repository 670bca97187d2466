// A branch on public data, here the canary's, allows none on carries.
// DEFINE: %{clang} = clang --target=thumbv6m-none-eabi -O2 -fstack-protector-all -S -o - %s -fpass-plugin=%plugin
// DEFINE: %{branches} = grep -E '^.b(eq|ne|lo|hs|hi|ls)[[:space:]]'
// RUN: %{clang} | %{branches} | count 1
// RUN: %{clang} -mllvm -insitu-mode=force | %{branches} | count 1
// RUN: %{clang} -Rpass-missed=insitu 2>&1 | FileCheck %s
// CHECK: is dropped: a branch would depend on data that the original keeps from its timing
typedef unsigned u32;
void mix(u32 *s) {
  u32 x0 = s[0], x1 = s[1], x2 = s[2], x3 = s[3];
  u32 t0 = x0 + x1, c0 = t0 < x0;
  u32 t1 = x1 + x2, c1 = t1 < x1;
  u32 t2 = x2 + x3, c2 = t2 < x2;
  u32 t3 = x3 + x0, c3 = t3 < x3;
  s[0] = t0 + t1 + t2 - t3 + c0;
  s[1] = t0 - t1 + t2 + t3 + c1;
  s[2] = t0 + t3 + c2;
  s[3] = t1 + t2 - c3;
}
