// A small permutation in the style of Keccak-f: two planes of three lanes.
typedef __UINT64_TYPE__ u64;
#define ROL __builtin_rotateleft64
#ifndef ROUNDS
#define ROUNDS 48
#endif
void k(u64 *s) {
  u64 a = s[0], b = s[1], c = s[2], d = s[3], e = s[4], f = s[5];
#pragma nounroll
  for (int round = 0; round < ROUNDS; round++) {
    u64 x = a ^ d, y = b ^ e, z = c ^ f;
    u64 p = z ^ ROL(y, 1), q = x ^ ROL(z, 1), r = y ^ ROL(x, 1);
    u64 A = ROL(a ^ p, 7), B = ROL(e ^ q, 44), C = ROL(c ^ r, 43), D = ROL(d ^ p, 21), E = ROL(b ^ q, 14), F = ROL(f ^ r, 61);
    a = A ^ (~B & C) ^ 0x800000000000808b, b = B ^ (~C & A), c = C ^ (~A & B);
    d = D ^ (~E & F), e = E ^ (~F & D), f = F ^ (~D & E);
  }
  s[0] = a, s[1] = b, s[2] = c, s[3] = d, s[4] = e, s[5] = f;
}
