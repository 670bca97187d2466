// What depends on the processor or its ABI.
// DEFINE: %{clang} = clang -O2 -I %include -fpass-plugin=%plugin -S %s -o -
#include <insitu.h>

#ifdef COUNTS
// A loop may run more often than a size can count.
// RUN: %{clang} -DCOUNTS --target=i686-linux-gnu -emit-llvm | FileCheck %s --check-prefix=COUNTS
// RUN: %{clang} -DCOUNTS --target=msp430 -emit-llvm | FileCheck %s --check-prefix=COUNTS
typedef unsigned long long T;
void repeat(T *x, T n) {
  for (T i = 0; i < n; i++) x[0] += x[1];
}
INSITU_TRANSPOSE(repeat_t, repeat, (linear, const), T *x, T n);
// COUNTS-LABEL: @many(
// COUNTS-NEXT:  ret i64 4294967301
T many(void) {
  T x[2] = {1, 0};
  return repeat_t(x, 0x100000005), x[1];
}

// The size of a tape may not wrap around.
static inline __attribute__((always_inline)) void taped(T *x, T c) {
  for (unsigned long i = 0; i <= 1ul << 29; i++) x[0] *= c, c *= c + 2;
}
void too_long(T *x, T c) { taped(x, c); }
// COUNTS-LABEL: define {{.*}} @too_long_t(
// COUNTS-NEXT:  @llvm.trap()
INSITU_TRANSPOSE(too_long_t, too_long, (linear, const), T *x, T c);
#endif

#ifdef SPAN
// A pointer and a length are passed as two integers.
// RUN: not %{clang} -DSPAN --target=aarch64-linux-gnu 2>&1 | FileCheck %s --check-prefix=SPAN
// RUN: not %{clang} -DSPAN --target=riscv32-unknown-elf 2>&1 | FileCheck %s --check-prefix=SPAN
// SPAN: a linear value reaches outside, whose transpose is unknown
struct span { double *x; long n; };
void outside(struct span);
void spanned(double *x) { x[0] *= 2, outside((struct span){x, 4}); }
INSITU_TRANSPOSE(spanned_t, spanned, (linear), double *x);
#endif

#ifdef INTRINSIC
// An intrinsic writes to a temporary, which is therefore not known to be zero.
// RUN: not %{clang} -DINTRINSIC --target=x86_64-linux-gnu 2>&1 | FileCheck %s --check-prefix=INTRINSIC
// INTRINSIC: it is affine, not linear
void status(unsigned *x) { x[0] = 3 * x[1] + __builtin_ia32_stmxcsr(); }
INSITU_TRANSPOSE(status_t, status, (linear), unsigned *x);
#endif

#ifdef FEATURES
// A callee has instructions that its caller lacks.
// RUN: %{clang} -DFEATURES --target=x86_64-linux-gnu | FileCheck %s --check-prefix=FEATURES
// FEATURES: hashed_t:
__attribute__((target("sse4.2"))) static unsigned hash(unsigned k) { return __builtin_ia32_crc32si(1, k); }
void hashed(unsigned *x, unsigned k) { x[0] += hash(k) * x[1]; }
INSITU_TRANSPOSE(hashed_t, hashed, (linear, const), unsigned *x, unsigned k);
#endif
