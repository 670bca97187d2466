// A free-standing Linux program that traps unless `original` and `rewritten` permute alike.
typedef __UINT64_TYPE__ u64;
void original(u64 *), rewritten(u64 *);
static u64 first[6] = {0x0123456789abcdef}, second[6] = {0x0123456789abcdef};

void _start(void) {
  for (int run = 0; run < 16; run++) {
    original(first), rewritten(second);
    for (int i = 0; i < 6; i++)
      if (first[i] != second[i]) __builtin_trap();
  }
#ifdef __riscv
  __asm__ volatile("li a0, 0; li a7, 93; ecall");
#else
  __asm__ volatile("mov x0, 0\n mov x8, 93\n svc 0");
#endif
}
