// NEON on 32-bit Arm flushes subnormals and its scalar unit does not, so vectors of floats stay whole there.
// DEFINE: %{clang} = clang -O2 -S -emit-llvm %s -o -
// DEFINE: %{candidates} = %insitu-llc -insitu-mode=force -filetype=null --report %t.json && cat %t.json
// RUN: %{clang} --target=armv7a-none-eabihf -mfpu=neon | %{candidates} | FileCheck %s --check-prefix=WHOLE
// RUN: %{clang} --target=aarch64 | %{candidates} | FileCheck %s
// WHOLE-NOT: "scalar
// CHECK: "name": "scalar
typedef float quad __attribute__((ext_vector_type(4)));
typedef unsigned words __attribute__((ext_vector_type(4)));

void mix(words *restrict x, unsigned *restrict y, quad *z) {
#pragma unroll
  for (int i = 0; i < 8; i++) {
    words sum = x[i].wzyx * 7 + x[(i + 1) % 8] - x[(i + 3) % 8].yxwz * 5;
    y[i] = sum.x + sum.y + sum.z + sum.w;
  }
  z[0] += z[1];
}
