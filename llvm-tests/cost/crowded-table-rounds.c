// RUN: clang --target=thumbv6m-none-eabi -mcpu=cortex-m0 -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// Table-driven AES rounds.
void k(unsigned *s, const unsigned *key, const unsigned (*t)[256], long n) {
  unsigned x[4] = {s[0], s[1], s[2], s[3]}, y[4];
  for (; n > 0; n--, key += 4) {
    for (int i = 0; i < 4; i++)
      y[i] = t[0][x[i] & 255] ^ t[1][x[(i + 1) % 4] >> 8 & 255] ^ t[2][x[(i + 2) % 4] >> 16 & 255] ^ t[3][x[(i + 3) % 4] >> 24] ^ key[i];
    for (int i = 0; i < 4; i++) x[i] = y[i];
  }
  for (int i = 0; i < 4; i++) s[i] = x[i];
}
