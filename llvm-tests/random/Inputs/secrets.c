// Functions whose source neither branches on the words of `x` nor divides them by a variable. Each is the `call` of
// a program of its own, with the number CASE.
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned u32;
typedef unsigned long long u64;

static inline u64 equal(u64 a, u64 b) { u64 d = a ^ b; return ((d | -d) >> 63) - 1; }

// Every comparison at a width, as a number.
#define COMPARE(type, a, b) ((type)(a) < (type)(b)) | ((type)(a) > (type)(b + 1)) << 1 | ((type)(a) <= (type)(b + 2)) << 2 \
    | ((type)(a) >= (type)(b - 1)) << 3 | ((type)(a) == (type)(b)) << 4 | ((type)(a) != (type)(b + 1)) << 5
#define BLEND(mask, a, b) (((a) & (mask)) | ((b) & ~(mask)))

void call(u64 *wide) {
    u32 *x = (u32 *)wide;
#if CASE == 0 // a masked selection
    x[0] = BLEND(-(x[0] & 1), x[1], x[2]);
#elif CASE == 1 // a product of polynomials by a masked table, as in HQC
    u64 multiple[16], low = 0, high = 0;
    multiple[0] = 0, multiple[1] = wide[1];
    for (int i = 2; i < 16; i++) multiple[i] = i & 1 ? multiple[i - 1] ^ wide[1] : multiple[i / 2] << 1;
    for (int at = 4; at < 32; at += 4) {
        u64 picked = 0;
        for (int i = 0; i < 16; i++) picked ^= multiple[i] & equal(x[0] >> at & 15, i);
        low ^= picked << 4, high += picked;
    }
    wide[0] = low, wide[1] = high;
#elif CASE == 2 // comparisons
    u32 a = x[0], b = x[2];
    u64 c = wide[0], d = wide[1];
    x[4] = COMPARE(u32, a, b), x[5] = COMPARE(int, a, b), x[6] = COMPARE(signed char, a, b), x[7] = COMPARE(u16, a, b);
    x[8] = COMPARE(u64, c, d), x[9] = COMPARE(long long, c, d);
#elif CASE == 3 // divisions by constants
    x[4] = x[0] / 3329, x[5] = x[1] % 7, x[6] = (int)x[2] / -10, x[7] = (int)x[3] % 8380417, x[8] = (u16)x[0] / 3;
    x[9] = x[1] / 0xfffffffe, x[10] = (int)x[2] / 8;
#elif CASE == 4 // the same on 64 bits
    wide[2] = wide[0] / 1000000007, wide[3] = (long long)wide[1] % -641, wide[4] = wide[1] / 0x8000000000000003;
#elif CASE == 5 // a message bit that becomes a coefficient, as in ML-KEM
    u32 message = x[0];
    for (int i = 0; i < 24; i++) ((u16 *)x)[8 + i] = -(u16)(message >> i & 1) & 1665;
#elif CASE == 6 // minimum, maximum and saturation
    u32 a = x[0], b = x[2];
    x[4] = BLEND(-(u32)(a < b), a, b), x[5] = BLEND(-(u32)((int)a > (int)b), a, b);
    x[6] = __builtin_elementwise_sub_sat(a, x[1]), x[7] = __builtin_elementwise_add_sat(a, x[3]);
    wide[4] = __builtin_elementwise_abs((long long)wide[1]), wide[5] = __builtin_elementwise_min(wide[0], wide[1]);
#elif CASE == 7 // a conditional move of an array, whose mask does not change in the loop
    u8 mask = -(x[0] & 1), *bytes = (u8 *)wide;
    for (int i = 8; i < 120; i++) bytes[i] ^= mask & (bytes[i] ^ bytes[i + 113]);
#endif
}
