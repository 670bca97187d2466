// The remainders of the public values allow none of the secrets, as an instruction or as a call.
// DEFINE: %{clang} = clang -Oz -S -o - %s -fpass-plugin=%plugin
// RUN: %{clang} --target=thumbv7m-none-eabi | grep udiv | count 2
// RUN: %{clang} --target=thumbv6m-none-eabi | grep 'bl.*div' | count 2
// RUN: %{clang} --target=riscv32-none-elf -march=rv32imac | grep remu | count 2
// RUN: %{clang} --target=thumbv7m-none-eabi -Rpass-missed=insitu 2>&1 | FileCheck %s
// CHECK: widened{{.*}} is dropped: a division would depend on data that the original keeps from its timing
typedef unsigned u32;
typedef unsigned short u16;
#define Q 3329u
static inline u32 reduce_once(u32 x) { return x < Q ? x : x - Q; }
void accumulate(u32 *out, const u16 *secret, u16 public0, u16 public1) {
  u32 r[2] = {public0 * 3u % Q, public1 * 5u % Q};
#pragma unroll
  for (int i = 0; i < 8; i++) {
    u32 t = reduce_once((secret[i] & 2047) + r[i & 1]);
    t = reduce_once(t + (secret[i + 8] & 2047));
    t = reduce_once(t + (secret[i + 16] & 2047));
    out[i] = reduce_once(t + (secret[i + 24] & 2047));
  }
}
