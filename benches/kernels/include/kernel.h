/* What every kernel's wrapper shares.
 *
 * A wrapper includes third-party source unmodified, names the kernel with KERNEL and, under
 * CALLER, says how to call it on a memory image. The two halves are compiled apart, so the
 * kernel's module holds nothing but the kernel and knows nothing of its arguments. */
#ifndef KERNEL_H
#define KERNEL_H

#include <stdint.h>

/* All the memory a call reads and writes. `numbers` is filled with the kernel's kind of
 * input, `bytes` with uniform bytes. */
struct image {
  union {
    float f32[1024];
    int16_t i16[2048];
    int32_t i32[1024];
    uint32_t u32[1024];
    uint64_t u64[512];
  } numbers;
  uint8_t bytes[4096];
};

/* The attribute is for GCC under -fwhole-program. */
#ifdef CALLER
#define KERNEL(function) extern __typeof__(function) *const kernel;
#else
#define KERNEL(function) __attribute__((externally_visible)) __typeof__(function) *const kernel = function;
#endif

void call(struct image *image);

#endif
