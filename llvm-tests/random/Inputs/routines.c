// The routines for signed and wide division that stock LLVM's code for secrets.c calls, and the runtime lacks. Like a
// library's, they branch on their operands.
typedef unsigned long long u64;

static u64 divide(u64 *rest, u64 divisor) {
    u64 quotient = 0, dividend = *rest;
    *rest = 0;
    for (int bit = 0; bit < 64; bit++, dividend <<= 1) {
        int carries = *rest >> 63;
        *rest = *rest << 1 | dividend >> 63, quotient <<= 1;
        if (carries || *(volatile u64 *)rest >= divisor) *(volatile u64 *)rest -= divisor, quotient |= 1;
    }
    return quotient;
}

static long long divide_signed(long long *rest, long long divisor) {
    u64 size = *rest < 0 ? -(u64)*rest : *rest, quotient = divide(&size, divisor < 0 ? -(u64)divisor : divisor);
    if ((*rest < 0) != (divisor < 0)) quotient = -quotient;
    *rest = *rest < 0 ? -size : size;
    return quotient;
}

#ifdef __arm__
int __aeabi_idiv(int a, int b) { return divide_signed(&(long long){a}, b); }
u64 __aeabi_idivmod(int a, int b) {
    long long rest = a;
    unsigned quotient = divide_signed(&rest, b);
    return quotient | (u64)rest << 32;
}
// The quotient and the remainder return in r0 to r3.
typedef u64 two_numbers __attribute__((vector_size(16)));
__attribute__((pcs("aapcs"))) two_numbers __aeabi_ldivmod(long long a, long long b) {
    u64 quotient = divide_signed(&a, b);
    return (two_numbers){quotient, a};
}
#else
u64 __udivdi3(u64 a, u64 b) { return divide(&a, b); }
long long __moddi3(long long a, long long b) { return divide_signed(&a, b), a; }
#endif
