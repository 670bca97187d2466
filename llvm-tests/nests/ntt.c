// An NTT is merged in every host, with the instructions that each processor has for it.

// DEFINE: %{clang} = clang -O2 -ffreestanding -I %S/Inputs -S %s
// DEFINE: %{m4} = --target=thumbv7em-none-eabihf -mcpu=cortex-m4
// RUN: %{clang} %{m4} -emit-llvm -gline-tables-only -o %t.ll
// RUN: %insitu-llc %t.ll -insitu-effort=1 -pass-remarks=insitu --report %t.json -o %t.s 2>&1 | FileCheck %s --check-prefix=SAID
// RUN: FileCheck %s --check-prefix=M4 < %t.s
// RUN: FileCheck %s --check-prefix=JSON < %t.json
// RUN: %insitu-llc %t.ll -insitu-effort=1 --report %t.html -o %t.s && FileCheck %s --check-prefix=PAGE < %t.html
// RUN: opt -load-pass-plugin=%plugin -passes=insitu -insitu-effort=1 %t.ll -S | FileCheck %s --check-prefix=IR
// RUN: %{clang} --target=x86_64-linux-gnu -march=x86-64-v3 -fpass-plugin=%plugin -o - | FileCheck %s --check-prefix=AVX2

// Where words must be aligned, halves stay halves. Without room, nothing changes and no table is left behind.
// RUN: %{clang} %{m4} -mno-unaligned-access -fpass-plugin=%plugin -mllvm -insitu-effort=1 -Rpass=insitu -o %t.s 2>&1 | FileCheck %s --check-prefix=STRICT
// RUN: %insitu-llc %t.ll -insitu-growth=0 -pass-remarks-missed=insitu -o - 2>&1 | FileCheck %s --check-prefix=TIGHT --implicit-check-not=insitu.nest

// SAID: ntt.c:{{.*}} merged the layers of a nest over 256 elements, with {{[0-9]+}} bytes of new tables: {{[23]}} in tiles of {{[48]}} x 2, then
// SAID: rewrote ntt by merged

// M4-DAG: smultb
// M4-DAG: sadd16
// M4-DAG: pkhtb

// JSON:      "nests": [
// JSON:        "elements": 256,
// JSON-NEXT:   "overlap_tests": 0,
// JSON:        "passes": [
// JSON:          "lanes": 2

// PAGE: Merged nests{{.*}}256 elements{{.*}}elements in a tile

// IR-NOT: @factors
// IR:     @insitu.nest{{.*}} = private unnamed_addr constant
// IR:     load i32, ptr {{.*}}, align 2
// IR-NOT: store i32 {{.*}}, align 4

// AVX2-NOT: vpmulld
// AVX2:     vpmulhw {{.*}}%ymm
// AVX2-NOT: vpmulld

// STRICT: merged the layers
// STRICT-NOT: x 2

// TIGHT: {{raise -insitu-growth|the merged nests do not beat the original}}

#include "ntt.h"

void ntt(int16_t *r) { NTT(r, 256, product) }
