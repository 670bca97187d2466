// RUN: clang --target=x86_64-linux-gnu -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// A column sum that is used under a condition, after an unrelated store.
void k(unsigned long *out, const unsigned long *table, unsigned long *flag, long wanted) {
  unsigned long s = 0;
#pragma clang loop unroll(full)
  for (int i = 0; i < 48; i++) s += table[16 * i];
  *flag = 1;
  if (wanted) *out = s;
}
