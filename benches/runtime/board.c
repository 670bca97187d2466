/* The start of a program on a bare Cortex-M board under qemu-system-arm. Like start.c, it runs `call`
 * on each memory image; they come from the file `input` and go to `output` by semihosting. */
#include "../kernels/include/kernel.h"

enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18 };
enum { READ_BINARY = 1, WRITE_BINARY = 5 };
enum { SUCCESS = 0x20026, RUN_TIME_ERROR = 0x20023 };

static long semihost(long operation, long argument) {
  register long r0 __asm__("r0") = operation, r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
  return r0;
}

static long request(long operation, long a, long b, long c) {
  volatile long block[] = {a, b, c};
  return semihost(operation, (long)block);
}

static _Alignas(64) struct image image;

void _start(void) {
  *(volatile uint32_t *)0xE000ED88 |= 0xF << 20; /* CPACR: switch on the FPU and Helium. */
  __asm__ volatile("dsb; isb" ::: "memory");
  long input = request(SYS_OPEN, (long)"input", READ_BINARY, 5);
  long output = request(SYS_OPEN, (long)"output", WRITE_BINARY, 6);
  while (request(SYS_READ, input, (long)&image, sizeof image) == 0) {
    call(&image);
    request(SYS_WRITE, output, (long)&image, sizeof image);
  }
  semihost(SYS_EXIT, SUCCESS);
}

static void fault(void) { semihost(SYS_EXIT, RUN_TIME_ERROR); }

extern char stack_top[];

/* The other faults are not enabled, so each becomes a hard fault. */
__attribute__((section(".vectors"), used)) static const void *const vectors[] = {stack_top, _start, fault, fault};
