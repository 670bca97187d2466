// Unrolling lets SROA split both arrays, and the select between them must not become a branch.
// RUN: sed '/^#pragma/d' %s > %t.c
// DEFINE: %{clang} = clang --target=x86_64-linux-gnu -O2 -mllvm -unroll-max-count=1 -mllvm -unroll-full-max-count=1 -fno-vectorize -S -o - %t.c -fpass-plugin=%plugin
// RUN: %{clang} | FileCheck %s
// RUN: %{clang} -mllvm -insitu-mode=force | FileCheck %s
// CHECK: testb $1, %sil
// CHECK-NOT: {{[[:space:]]j[a-z]+[[:space:]]}}
// CHECK: cmov
// CHECK-NOT: testb $1
typedef unsigned u32;
#define N 8
static const u32 T[N][N] = {{2, 3, 1, 1, 5, 7, 4, 6}, {1, 2, 3, 1, 6, 5, 7, 4}, {1, 1, 2, 3, 4, 6, 5, 7},
                            {3, 1, 1, 2, 7, 4, 6, 5}, {5, 7, 4, 6, 2, 3, 1, 1}, {6, 5, 7, 4, 1, 2, 3, 1},
                            {4, 6, 5, 7, 1, 1, 2, 3}, {7, 4, 6, 5, 3, 1, 1, 2}};
void step(u32 *s, u32 secret) {
  u32 a[N], b[N];
  for (int i = 0; i < N; i++) a[i] = b[i] = s[i];
  u32 *p = secret & 1 ? a : b;
#pragma nounroll
  for (int i = 0; i < N; i++) {
    u32 sum = 0;
#pragma nounroll
    for (int j = 0; j < N; j++) sum += T[i][j] * s[j];
    p[i] = sum;
  }
  for (int i = 0; i < N; i++) s[i] = a[i] + 3 * b[i];
}
