/* A program without a C library, so that bare-metal code runs under a Linux emulator.
 * It reads memory images from standard input, runs `call` on each and writes each back. */
#include "../kernels/include/kernel.h"

#if defined(__x86_64__)
enum { READ = 0, WRITE = 1, EXIT = 60 };
#elif defined(__i386__) || defined(__arm__)
enum { READ = 3, WRITE = 4, EXIT = 1 };
#else
enum { READ = 63, WRITE = 64, EXIT = 93 };
#endif

#define TRAP(instruction, number_register, r0, r1, r2)                                           \
  register long n __asm__(number_register) = number, x __asm__(r0) = a, y __asm__(r1) = b,       \
                  z __asm__(r2) = c;                                                             \
  __asm__ volatile(instruction : "+r"(x) : "r"(n), "r"(y), "r"(z) : "memory");                   \
  return x

static inline __attribute__((always_inline)) long system_call(long number, long a, long b, long c) {
#if defined(__x86_64__)
  __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c) : "rcx", "r11", "memory");
  return number;
#elif defined(__i386__)
  __asm__ volatile("int $0x80" : "+a"(number) : "b"(a), "c"(b), "d"(c) : "memory");
  return number;
#elif defined(__arm__)
  TRAP("svc 0", "r7", "r0", "r1", "r2");
#elif defined(__aarch64__)
  TRAP("svc 0", "x8", "x0", "x1", "x2");
#else
  TRAP("ecall", "a7", "a0", "a1", "a2");
#endif
}

static _Alignas(64) struct image image;

/* Reads or writes the whole image; false at the end of the input. */
static inline __attribute__((always_inline)) int transfer(long number, long file) {
  for (long done = 0, moved; done < (long)sizeof image; done += moved)
    if ((moved = system_call(number, file, (long)&image + done, sizeof image - done)) <= 0)
      return 0;
  return 1;
}

#if defined(__x86_64__) || defined(__i386__)
__attribute__((force_align_arg_pointer))
#endif
void _start(void) {
  while (transfer(READ, 0)) {
    call(&image);
    transfer(WRITE, 1);
  }
  system_call(EXIT, 0, 0, 0);
}
