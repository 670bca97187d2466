// A pointer that is loaded again stays apart from the call through it, which keeps its debug records.
// RUN: clang --target=x86_64-linux-gnu -O2 -g -c %s -o %t.o -fpass-plugin=%plugin -mllvm -insitu-mode=off \
// RUN:   -mllvm -verify-machineinstrs -Xclang -default-function-attr -Xclang insitu-plan=remat,eager,effort=1
// RUN: llvm-dwarfdump %t.o | FileCheck %s
// CHECK: DW_TAG_call_site
typedef void row(const char *, const char *, const char *, char *, int);

void rows(const char *y, int y_step, const char *u, const char *v, int uv_step, char *out, int out_step, int width,
          int height, row *convert) {
  for (int j = 0; j < height; j++) {
    convert(y, u, v, out, width);
    y += y_step, out += out_step;
    if (j & 1) u += uv_step, v += uv_step;
  }
}
