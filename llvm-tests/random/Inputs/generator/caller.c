/* Calls the generated function that an image's control words name, and defines the functions that
 * generated code calls. The layout is explained in memory.py. */
#include "../../../../benches/kernels/include/kernel.h"

extern void (*const cases[])(void *a, void *b, void *c, void *mirror, const void *small, int n, int flags);

uintptr_t __stack_chk_guard = 0x5AFE5AFE;

void __stack_chk_fail(void) { __builtin_trap(); }

/* Enters a handler as the processor would. Only x86 and Cortex-M can return from one without privileges;
 * on the others, handlers are compiled and inspected but not run. */
#if defined(__x86_64__)
__attribute__((naked)) void raise_interrupt(void (*handler)(void)) {
  __asm__("mov %rsp, %rax; and $-16, %rsp; mov %ss, %ecx; push %rcx; push %rax; pushfq;"
          "mov %cs, %ecx; push %rcx; call *%rdi; ret");
}
#elif defined(__i386__)
__attribute__((naked)) void raise_interrupt(void (*handler)(void)) {
  /* LLVM saves vector registers as if the handler had been called with the stack aligned. */
  __asm__("mov 4(%esp), %eax; push %eax; pushfl; push %cs; call *%eax; pop %eax; ret");
}
#elif __ARM_ARCH_PROFILE == 'M'
void raise_interrupt(void (*handler)(void)) { handler(); }
#else
void raise_interrupt(void (*handler)(void)) {}
#endif

void call(struct image *image) {
  char *bytes = (char *)image;
  const int32_t *control = (const int32_t *)(bytes + CONTROL_AT);
  char *c = bytes + 6 * ZONE;
  cases[control[0]](bytes, bytes + control[1], c, c, bytes + SMALL_AT, control[2], control[3]);
}

uint32_t scramble(uint32_t x) { return x * 2654435761u ^ x >> 7; }

/* Rotates the first words of each zone, so that moving an access across the call shows. */
void disturb(char *area) {
  for (int zone = 0; zone < 3; zone++) {
    volatile uint64_t *words = (volatile uint64_t *)(area + zone * ZONE);
    uint64_t first = words[0];
    for (int i = 0; i < 15; i++)
      words[i] = words[i + 1];
    words[15] = first;
  }
}
