// A debugger shows a variable's last value in the source's order, or none.
// REQUIRES: host-x86_64
// DEFINE: %{clang} = clang -O2 -g -gdwarf-4 -fno-slp-vectorize %s
// DEFINE: %{show} = gdb -q -batch -ex 'break stop' -ex run -ex up -ex 'print t' %t | FileCheck %s
// RUN: %{clang} -fpass-plugin=%plugin -o %t && %{show}
// RUN: %{clang} -fpass-plugin=%plugin -mllvm -insitu-mode=force -o %t && %{show}
// RUN: %{clang} -fpass-plugin=%plugin -c -emit-llvm -o - | llc -relocation-model=pic -filetype=obj -o %t.o
// RUN: clang %t.o -o %t && %{show}
// CHECK: $1 = {{396432966|<optimized out>}}
#define N 24
typedef unsigned long word;
word out[N], in[N];
__attribute__((noinline)) void stop(void) { __asm__ volatile("" ::: "memory"); }
__attribute__((noinline)) word layer(void) {
  word y[N], t, keep[3];
#pragma unroll
  for (int i = 0; i < N; i++) y[i] = in[i] * in[(i + 5) % N] + in[(i + 11) % N] + in[(i + 15) % N];
#pragma unroll
  for (int i = 0; i < N; i++) {
    t = y[i] * y[(i + 13) % N] + y[(i + 7) % N];
    if (i < N - 3) out[i] = t; else keep[i - N + 3] = t;
  }
  stop();
  return keep[0] / keep[1] % t;
}
int main(void) { for (int i = 0; i < N; i++) in[i] = i * i + 1; layer(); }
