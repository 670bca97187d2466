// Sums of rotated and shifted words.
typedef __UINT32_TYPE__ u32;
typedef __UINT64_TYPE__ u64;
#define R32 __builtin_rotateright32
#define R64 __builtin_rotateright64

#define MIX(i, m, n) s[i] ^= R64(s[i], m) ^ R64(s[i], n);
void diffuse(u64 *s) { MIX(0, 3, 21) MIX(1, 5, 27) MIX(2, 9, 14) MIX(3, 11, 30) MIX(4, 2, 17) }

// Amounts on both sides of the border between the halves, and on it.
void borders(u64 *s) {
  MIX(0, 32, 31) MIX(1, 33, 63) MIX(2, 1, 47)
  s[3] = R64(s[3], 1) ^ R64(s[3], 8) ^ s[3] >> 7 ^ s[4] << 31 ^ s[5] << 32 ^ s[6] >> 40 ^ 0x123456789;
}

// The sums of SHA-2, each followed by an addition.
#define SIGMA(R, x, a, b, c) (R(x, a) ^ R(x, b) ^ R(x, c))
void narrow(u32 *s) {
  u32 x = s[0], y = s[1];
  for (int i = 0; i < 40; i++) y += SIGMA(R32, x, 6, 11, 25), x += SIGMA(R32, y, 2, 13, 22);
  s[0] = x, s[1] = y;
}
void wide(u64 *s) {
  u64 x = s[0], y = s[1];
  for (int i = 0; i < 40; i++) y += SIGMA(R64, x, 14, 18, 41), x += SIGMA(R64, y, 28, 34, 39);
  s[0] = x, s[1] = y;
}
