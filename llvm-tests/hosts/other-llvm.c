// A host with another LLVM is told so, and is offered no interface that it could accept.
//
// RUN: clang %s -rdynamic -DMAJOR=23 -o %t && %t %plugin 2>&1 | FileCheck %s --check-prefix=OTHER
// OTHER: the plugin needs LLVM 22, but this program has LLVM 23
// OTHER: interface 0
//
// RUN: clang %s -rdynamic -DMAJOR=22 -o %t && %t %plugin 2>&1 | FileCheck %s --check-prefix=SAME
// SAME-NOT: needs LLVM
// SAME: interface 2

#include <dlfcn.h>
#include <stdio.h>

typedef struct {
    unsigned interface;
    void *rest[4];
} Info;

void LLVMGetVersion(unsigned *major, unsigned *minor, unsigned *patch) { *major = MAJOR, *minor = *patch = 0; }

int main(int count, char **arguments) {
    Info (*describe)(void) = dlsym(dlopen(arguments[1], RTLD_LAZY | RTLD_GLOBAL), "llvmGetPassPluginInfo");
    printf("interface %u\n", describe().interface);
}
