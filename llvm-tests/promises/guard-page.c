// Two planes of stereo samples each end at a guard page, and the source touches only the right channel.
// REQUIRES: host-x86_64
// RUN: clang -O2 %s -fpass-plugin=%plugin -mllvm -insitu-mode=force -Rpass=insitu -o %t 2>&1 | FileCheck %s
// RUN: %t
// RUN: clang -O2 -mavx2 %s -fpass-plugin=%plugin -o %t
// RUN: not grep -qw avx2 /proc/cpuinfo || %t
// CHECK: rewrote transform by merged
#include <stdint.h>
#include <sys/mman.h>
struct frame { uint32_t left, right; };
struct plane { struct frame frames[512]; char guard[4096]; };
__attribute__((noinline)) void transform(struct plane *p) {
  for (int h = 8; h < 512; h *= 2) for (int c = 0; c < 2; c++)
    for (int i = 0; i < 512; i += 2 * h) for (int j = i; j < i + h; j++) {
      uint32_t x = p[c].frames[j].right, y = p[c].frames[j + h].right;
      p[c].frames[j].right = x * p[2].frames[i].left + y * 91, p[c].frames[j + h].right = x * 91 - y * 77;
    }
}
int main(void) {
  struct plane *p = mmap(0, 3 * sizeof *p, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  for (int c = 0; c < 2; c++) mprotect(p[c].guard, 4096, PROT_NONE);
  transform(p);
  return 0;
}
