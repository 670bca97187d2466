// RUN: clang --target=thumbv6m-none-eabi -mcpu=cortex-m0 -O2 -ffreestanding -w \
// RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
// Slicing-by-8 CRC.
void k(unsigned *crc, const unsigned *p, const unsigned (*t)[256], long n) {
  unsigned c = *crc;
  for (; n > 0; n--, p += 2) {
    unsigned a = p[0] ^ c, b = p[1];
    c = 0;
    for (int i = 0; i < 4; i++) c ^= t[7 - i][a >> 8 * i & 255] ^ t[3 - i][b >> 8 * i & 255];
  }
  *crc = c;
}
