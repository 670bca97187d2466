/* The routines that compiled code calls where a processor lacks an instruction.
 *
 * The emulated processors have those instructions, so this file is compiled for a larger
 * processor of the same family and each routine is a single operation. */
#include <stddef.h>
#include <stdint.h>

void *memmove(void *to, const void *from, size_t size) {
  char *t = to;
  const char *f = from;
  for (size_t i = 0; i < size; i++) {
    size_t at = t < f ? i : size - 1 - i;
    t[at] = f[at];
  }
  return to;
}

void *memcpy(void *to, const void *from, size_t size) { return memmove(to, from, size); }

void *memset(void *to, int byte, size_t size) {
  while (size--)
    ((char *)to)[size] = (char)byte;
  return to;
}

#if defined(__x86_64__) || defined(__i386__)
#define FUSED __attribute__((target("fma")))
#else
#define FUSED
#endif
FUSED float fmaf(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
FUSED double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }

#ifdef __arm__
#define ROUTINE(arm, other) __attribute__((pcs("aapcs"))) __aeabi_##arm
#define MEMORY(n)                                                                                \
  void __aeabi_memcpy##n(void *to, const void *from, size_t size) { memmove(to, from, size); }   \
  void __aeabi_memmove##n(void *to, const void *from, size_t size) { memmove(to, from, size); }  \
  void __aeabi_memset##n(void *to, size_t size, int byte) { memset(to, byte, size); }            \
  void __aeabi_memclr##n(void *to, size_t size) { memset(to, 0, size); }
MEMORY() MEMORY(4) MEMORY(8)
#define COMPARE(type, letter, mode)                                                              \
  int ROUTINE(letter##cmplt, )(type a, type b) { return a < b; }                                 \
  int ROUTINE(letter##cmpgt, )(type a, type b) { return a > b; }
uint32_t __aeabi_uidiv(uint32_t a, uint32_t b) { return a / b; }
uint64_t __aeabi_uidivmod(uint32_t a, uint32_t b) { return a / b | (uint64_t)(a % b) << 32; }
/* No 32-bit Arm divides 64-bit numbers. The quotient and the remainder return in r0 to r3. */
typedef uint64_t two_numbers __attribute__((vector_size(16)));
two_numbers ROUTINE(uldivmod, )(uint64_t a, uint64_t b) {
  uint64_t quotient = 0;
  for (int shift = 63; shift >= 0; shift--)
    if (a >> shift >= b)
      a -= b << shift, quotient |= (uint64_t)1 << shift;
  return (two_numbers){quotient, a};
}
void __aeabi_unwind_cpp_pr0(void) {}
#else
#define ROUTINE(arm, other) __##other
#define COMPARE(type, letter, mode)                                                              \
  int __lt##mode##2(type a, type b) { return a < b ? -1 : 1; }                                   \
  int __gt##mode##2(type a, type b) { return a > b ? 1 : -1; }
#endif

#if defined(__arm__) || defined(__riscv)
#define ARITHMETIC(type, letter, mode)                                                           \
  type ROUTINE(letter##add, add##mode##3)(type a, type b) { return a + b; }                      \
  type ROUTINE(letter##sub, sub##mode##3)(type a, type b) { return a - b; }                      \
  type ROUTINE(letter##mul, mul##mode##3)(type a, type b) { return a * b; }                      \
  type ROUTINE(letter##div, div##mode##3)(type a, type b) { return a / b; }                      \
  COMPARE(type, letter, mode)
ARITHMETIC(float, f, sf)
ARITHMETIC(double, d, df)
double ROUTINE(f2d, extendsfdf2)(float a) { return a; }
float ROUTINE(d2f, truncdfsf2)(double a) { return (float)a; }
uint64_t ROUTINE(lmul, muldi3)(uint64_t a, uint64_t b) { return a * b; }
#endif

#if defined(__arm__) || defined(__riscv) || defined(__i386__)
uint64_t ROUTINE(llsl, ashldi3)(uint64_t a, int b) { return a << b; }
uint64_t ROUTINE(llsr, lshrdi3)(uint64_t a, int b) { return a >> b; }
int64_t ROUTINE(lasr, ashrdi3)(int64_t a, int b) { return a >> b; }
#endif
