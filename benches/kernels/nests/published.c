// One of PQClean's loop nests. SOURCE is its file, and CALL calls it on the buffers `a` and `b`.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// What the package exports and the kernel does not reach is left out.
#pragma clang attribute push(__attribute__((internal_linkage)), apply_to = function)
#include SOURCE
#pragma clang attribute pop

void FUNCTION(void *a, void *b) { CALL; }
