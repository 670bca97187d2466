// The program for cases that throw exceptions, which need the host's libraries.
#include <cstdio>
#include <cxxabi.h>

extern "C" {
#include "../../../../benches/kernels/include/kernel.h"

void throw_if(bool wanted) {
  if (wanted)
    throw 1;
}

void caught(void *thrown) {
  abi::__cxa_begin_catch(thrown);
  abi::__cxa_end_catch();
}
}

int main() {
  alignas(64) static image memory;
  while (std::fread(&memory, sizeof memory, 1, stdin)) {
    try {
      call(&memory);
    } catch (int) {
      // A case may let an exception pass. The image shows how far it came.
    }
    std::fwrite(&memory, sizeof memory, 1, stdout);
  }
}
