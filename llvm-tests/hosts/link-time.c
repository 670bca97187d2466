// What the compiler was told reaches the linker, which under LTO runs the optimiser.
// DEFINE: %{lto} =
// DEFINE: %{compile} = clang -O2 %{lto} -fPIC -I%include -fpass-plugin=%plugin -c %s -o %t.o
// DEFINE: %{link} = clang -O2 %{lto} -shared -fuse-ld=lld -Rpass=insitu -Rpass-missed=insitu %t.o -o %t.so
// DEFINE: %{load} = -Wl,--load-pass-plugin=%plugin
// DEFINE: %{all} = %{compile} -mllvm -insitu-mode=off && %{link} %{load} 2>&1 | FileCheck %s --check-prefix=OFF \
// DEFINE:   && %{compile} -mllvm -insitu-mode=force && %{link} %{load} 2>&1 | FileCheck %s --check-prefix=FORCE \
// DEFINE:   && %{compile} -DMARK=INSITU_NO_SPILL && %{link} %{load} && not %{link} 2>&1 | FileCheck %s --check-prefix=UNCHECKED
// REDEFINE: %{lto} = -flto
// RUN: %{all}
// REDEFINE: %{lto} = -flto=thin
// RUN: %{all}
// OFF: mix is unchanged: insitu is off
// FORCE: rewrote mix by in-situ
// UNCHECKED: undefined hidden symbol: insitu_no_spill_is_unchecked__link_with_the_plugin
//
// RUN: clang -O2 -I%include -fpass-plugin=%plugin -c %s -o %t.o '-DMARK=__attribute__((annotate("insitu.nospill")))' 2>&1 \
// RUN:   | FileCheck %s --check-prefix=SPELLING
// SPELLING: warning: insitu: the annotation 'insitu.nospill' is ignored
#include "insitu.h"
#ifndef MARK
#define MARK
#endif

MARK void mix(unsigned *x) {
  unsigned a = x[0], b = x[1], c = x[2];
  x[0] = 5 * a + 7 * b + c, x[1] = 4 * a + 6 * b + c, x[2] = a + 3 * b + 5 * c;
}
