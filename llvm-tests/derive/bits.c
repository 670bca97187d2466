// Maps that are linear over GF(2).
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t
#define RING_BITS
typedef unsigned char T;
#include "check.h"

static T twice(T x) { return (x << 1) ^ (x & 0x80 ? 0x1b : 0); }
static T twice_by_product(T x) { return (x << 1) ^ (x >> 7) * 0x1b; }
static T twice_by_mask(T x) { return (x << 1) ^ (-(x >> 7) & 0x1b); }

void mix_column(T *s) {
  T all = s[0] ^ s[1] ^ s[2] ^ s[3], first = s[0];
  s[0] ^= all ^ twice(s[0] ^ s[1]);
  s[1] ^= all ^ twice_by_product(s[1] ^ s[2]);
  s[2] ^= all ^ twice_by_mask(s[2] ^ s[3]);
  s[3] ^= all ^ twice(s[3] ^ first);
}
TWICE(mix_column, (), T *s);
INSITU_INVERSE(unmix_column, mix_column);

static T multiply(T a, T b) {
  T product = 0;
  for (; b; b >>= 1) {
    if (b & 1) product ^= a;
    T carry = a & 0x80;
    a <<= 1;
    if (carry) a ^= 0x1b;
  }
  return product;
}
void encode(T *parity, const T *data, const T *matrix, int n) {
  for (int i = 0; i < 4; i++)
    for (int j = 0; j < n; j++) parity[i] ^= multiply(data[j], matrix[4 * j + i]);
}
TWICE(encode, (linear, linear, const, const), T *parity, T *data, const T *matrix, int n);

static uint32_t rotate(uint32_t x, int by) { return x << by | x >> (32 - by); }
void words(T *bytes, int by) {
  uint32_t w[3];
  memcpy(w, bytes, sizeof w);
  w[0] ^= rotate(w[1], 7) ^ rotate(w[2], by) ^ w[1] >> by;
  w[1] ^= __builtin_bswap32(w[0]) ^ (uint32_t)((int32_t)w[2] >> by) ^ (uint32_t)(int8_t)w[2];
  w[2] = (w[2] & 0x7f7f7f7f) << 1 ^ (w[2] >> 7 & 0x01010101) * 0x1b ^ __builtin_parity(w[0] & 0x1234567);
  memcpy(bytes, w, sizeof w);
}
TWICE(words, (), T *bytes, int by);

void crc(T *out, const T *data, int n) {
  uint32_t sum = 0;
  for (int i = 0; i < n; i++) {
    sum ^= data[i];
    for (int k = 0; k < 8; k++) sum = sum & 1 ? sum >> 1 ^ 0xedb88320 : sum >> 1;
  }
  memcpy(out, &sum, sizeof sum);
}
TWICE(crc, (), T *out, T *data, int n);

// A narrower value in between drops bits, both of a word that is updated and of a sum that a loop carries.
void narrowed(uint32_t *w, int n) {
  uint32_t sum = 0;
  w[0] = (uint8_t)w[0] ^ w[1];
  for (int i = 0; i < n; i++) sum = (uint8_t)sum ^ w[i + 2];
  w[1] = sum;
}
TWICE(narrowed, (), uint32_t *w, int n);

// Tests of a bit, and parities, of what is always zero.
void vanishing(T *s, int n) {
  T zeros[8] = {0};
  s[0] ^= twice(zeros[n % 8]) ^ (__builtin_parity(s[1]) & 0xf0) ^ s[2];
}
TWICE(vanishing, (), T *s, int n);

// Each row of a table is linear; one is chosen by a literal, and one by a counter.
static const uint8_t slices[3][4] = {{0, 3, 5, 6}, {0, 9, 12, 5}, {0, 128, 7, 135}};
void sliced(uint8_t *x, int n) {
  for (int i = 0; i < n; i++) x[i] = slices[1][x[i] & 3] ^ slices[i % 3][x[i + 1] >> 6];
}
TWICE(sliced, (linear, const):gf2, uint8_t *x, int n);

void xorshift(uint64_t *x) { *x ^= *x << 13, *x ^= *x >> 7, *x ^= *x << 17; }
INSITU_INVERSE(xorshift_back, xorshift);

int main(void) {
  T c[400];
  uint64_t state = 12345;
  fill(c, 400);
  for (int n = 0; n < 100; n += 1 + n / 8) {
    CHECK_ALL(mix_column, m);
    CHECK_INVERSE(mix_column(m), unmix_column(m));
    CHECK_ALL(encode, m, m + 4, c, n);
    CHECK_ALL(words, m, 1 + n % 31);
    CHECK_ALL(crc, m, m + 4, n);
    CHECK_ALL(narrowed, (uint32_t *)m, n);
    CHECK_ALL(vanishing, m, n);
    CHECK_ALL(sliced, (uint8_t *)m, n);
  }
  xorshift(&state), xorshift_back(&state);
  expect(state == 12345, "the state is not restored", __LINE__);
  return failures;
}
