// On a wide core, vector code stays where its scalar form is faster by the estimate alone and runs more instructions.
// RUN: clang --target=x86_64-linux-gnu -O2 -S -emit-llvm %s -o %t.ll
// RUN: %insitu-llc %t.ll -o - | FileCheck %s
// CHECK: pmaddwd
//
// The bound on live values holds for the scalar form, whose address arithmetic has undefined operands.
// RUN: %insitu-llc %t.ll -insitu-mode=force -filetype=null --report %t.json
// RUN: %python -c "import json; f = json.load(open('%t.json'))['functions'][0]; \
// RUN:   assert all(f['lower_bound'][p['class']] <= p['peak'] for p in f['after']['pressure']), f['lower_bound']"
static const signed char table[8][8] = {
    {64, 64, 64, 64, 64, 64, 64, 64},     {89, 75, 50, 18, -18, -50, -75, -89},
    {83, 36, -36, -83, -83, -36, 36, 83}, {75, -18, -89, -50, 50, 89, 18, -75},
    {64, -64, -64, 64, 64, -64, -64, 64}, {50, -89, 18, 75, -75, -18, 89, -50},
    {36, -83, 83, -36, -36, 83, -83, 36}, {18, -50, 75, -89, 89, -75, 50, -18}};

void transform(short *restrict y, const short *restrict x, int rows) {
  for (int row = 0; row < rows; row++)
    for (int i = 0; i < 8; i++) {
      int sum = 64;
      for (int j = 0; j < 8; j++) sum += table[i][j] * x[8 * row + j];
      y[8 * row + i] = sum >> 7;
    }
}
