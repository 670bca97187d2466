// A helper with a landing pad does not cost its caller a personality function.
// RUN: clang++ -O2 %s -fpass-plugin=%plugin -o %t && %t
// RUN: clang++ -O2 %s -fpass-plugin=%plugin -mllvm -insitu-mode=force -o %t && %t
#include <stdint.h>
int depth;
struct Scope { Scope() { ++depth; } ~Scope() { --depth; } };
void (*progress)() = [] {};
#define LAYERS(p, q) \
  for (int h = 1; h < n; h *= 2) for (int i = 0; i < n; i += 2 * h) for (int j = i; j < i + h; j++) { \
    uint32_t x = a[j], y = a[j + h]; a[j] = p; a[j + h] = q; }
void wht(uint32_t *a, int n) {
  Scope scope;
  LAYERS(x + 3 * y, x - 5 * y)
  LAYERS(x ^ y, x - y)
  progress();
}
__attribute__((noinline)) void wht256(uint32_t *a) { wht(a, 256); }
uint32_t data[256];
int main() { wht256(data); return depth; }
