// The rounds of Keccak-f[1600], with the round constants from the caller.
typedef __UINT64_TYPE__ u64;
#define ROL __builtin_rotateleft64
#define FOR(i, n) _Pragma("unroll") for (int i = 0; i < n; i++)
void k(u64 *restrict s, const u64 *constants) {
  u64 a[25], b[25], c[5];
  FOR(i, 25) a[i] = s[i];
#pragma nounroll
  for (int round = 0; round < 24; round++) {
    FOR(x, 5) c[x] = a[x] ^ a[x + 5] ^ a[x + 10] ^ a[x + 15] ^ a[x + 20];
    FOR(i, 25) a[i] ^= c[(i + 4) % 5] ^ ROL(c[(i + 1) % 5], 1);
    int x = 1, y = 0;
    b[0] = a[0];
    FOR(t, 24) {
      int next = (2 * x + 3 * y) % 5;
      b[y + 5 * next] = ROL(a[x + 5 * y], (t + 1) * (t + 2) / 2);
      x = y, y = next;
    }
    FOR(i, 25) a[i] = b[i] ^ (~b[i / 5 * 5 + (i + 1) % 5] & b[i / 5 * 5 + (i + 2) % 5]);
    a[0] ^= constants[round];
  }
  FOR(i, 25) s[i] = a[i];
}
