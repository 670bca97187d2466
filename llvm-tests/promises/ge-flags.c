// Sums of halves set the flags that `sel` reads, so a function that selects gets none, also if it does so in assembly.
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -ffreestanding -fpass-plugin=%plugin -S %s -o -
// RUN: %{clang} -DSELECT=0 | grep sadd16
// RUN: %{clang} -DSELECT='__builtin_arm_sel(-1, 0)' | not grep sadd16
// RUN: %{clang} -DSELECT='({ int r; __asm__ volatile("sel %%0, %%1, %%2" : "=r"(r) : "r"(-1), "r"(0)); r; })' | not grep sadd16
int walsh(short *v) {
  for (int h = 1; h < 256; h *= 2)
    for (int base = 0; base < 256; base += 2 * h)
      for (int i = base; i < base + h; i++) {
        short x = v[i], y = v[i + h];
        v[i] = x + y, v[i + h] = x - y;
      }
  return SELECT;
}
