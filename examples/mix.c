// A diffusion layer as people first write one: load every word, compute one row per output, store in place.
// All sixteen inputs stay live until the last row, which is more than x86-64 has registers for.

#include <stdint.h>

void mix(uint64_t s[16]) {
    const uint64_t x0 = s[0], x1 = s[1], x2 = s[2], x3 = s[3];
    const uint64_t x4 = s[4], x5 = s[5], x6 = s[6], x7 = s[7];
    const uint64_t x8 = s[8], x9 = s[9], x10 = s[10], x11 = s[11];
    const uint64_t x12 = s[12], x13 = s[13], x14 = s[14], x15 = s[15];

    s[0] = x1 ^ x2 ^ x4 ^ x5 ^ x7 ^ x11;
    s[1] = x0 ^ x1 ^ x2 ^ x3 ^ x7 ^ x8 ^ x9 ^ x10 ^ x15;
    s[2] = x0 ^ x2 ^ x5 ^ x8 ^ x9 ^ x10 ^ x12 ^ x13 ^ x14;
    s[3] = x0 ^ x1 ^ x3 ^ x4 ^ x6 ^ x7 ^ x11 ^ x14 ^ x15;
    s[4] = x0 ^ x3 ^ x5 ^ x6 ^ x7 ^ x8 ^ x9 ^ x13;
    s[5] = x0 ^ x1 ^ x2 ^ x3 ^ x5 ^ x6 ^ x8 ^ x9 ^ x11 ^ x14;
    s[6] = x2 ^ x4 ^ x5 ^ x7 ^ x8 ^ x10 ^ x11 ^ x12 ^ x13;
    s[7] = x0 ^ x1 ^ x2 ^ x3 ^ x6 ^ x10 ^ x11 ^ x12 ^ x14 ^ x15;
    s[8] = x0 ^ x1 ^ x2 ^ x4 ^ x5 ^ x6 ^ x8 ^ x10 ^ x15;
    s[9] = x1 ^ x3 ^ x4 ^ x6 ^ x12 ^ x14;
    s[10] = x1 ^ x2 ^ x3 ^ x5 ^ x6 ^ x10 ^ x14;
    s[11] = x0 ^ x3 ^ x4 ^ x6 ^ x10 ^ x14 ^ x15;
    s[12] = x2 ^ x7 ^ x9 ^ x10 ^ x11 ^ x13 ^ x14;
    s[13] = x0 ^ x1 ^ x2 ^ x4 ^ x8 ^ x10 ^ x11 ^ x12 ^ x14 ^ x15;
    s[14] = x1 ^ x3 ^ x4 ^ x5 ^ x10 ^ x11 ^ x12 ^ x13 ^ x15;
    s[15] = x0 ^ x4 ^ x7 ^ x10 ^ x12 ^ x15;
}
