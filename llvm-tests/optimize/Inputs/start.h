// The entry point of a program without a C library, which exits with the result of `compare`.
#if defined(__x86_64__) || defined(__i386__)
__attribute__((force_align_arg_pointer))
#endif
void _start(void) {
  long status = compare();
#if defined(__x86_64__)
  __asm__ volatile("syscall" : : "a"(60), "D"(status));
#elif defined(__i386__)
  __asm__ volatile("int $0x80" : : "a"(1), "b"(status));
#elif defined(__aarch64__)
  __asm__ volatile("mov x0, %0; mov x8, #93; svc #0" : : "r"(status));
#elif defined(__arm__)
  __asm__ volatile("mov r0, %0; movs r7, #1; svc #0" : : "r"(status));
#else
  __asm__ volatile("mv a0, %0; li a7, 93; ecall" : : "r"(status));
#endif
}
