// Where only the IR travels, reordering alone cuts spills, and floats stay bit-exact.
// REQUIRES: host-x86_64
// DEFINE: %{clang} = clang -O2 -fno-vectorize -fno-slp-vectorize -fno-pic -ffreestanding
// RUN: %{clang} -S -emit-llvm %s -o %t.ll
// RUN: opt -load-pass-plugin=%plugin -passes=insitu -insitu-stages=order -pass-remarks=insitu -S %t.ll \
// RUN:   -o %t.ordered.ll 2>&1 | FileCheck %s
// RUN: not grep insitu-plan %t.ordered.ll
// RUN: llc -filetype=obj %t.ordered.ll -o %t.o
// RUN: %{clang} -c %s '-DNAME(x)=stock_##x' -DMARK= -o %t.stock.o
// RUN: %{clang} -c %S/Inputs/compare.c -o %t.main.o
// RUN: ld.lld %t.main.o %t.stock.o %t.o -o %t && %t
//
// Both passes also run within a pipeline of function passes.
// RUN: opt -load-pass-plugin=%plugin -passes='mem2reg,print<insitu-blocks>,insitu' -insitu-stages=order \
// RUN:   -insitu-effort=1 -pass-remarks=insitu -disable-output %t.ll 2>&1 | FileCheck %s
// CHECK: rewrote floats by order-ir
#include "Inputs/kernels.h"
