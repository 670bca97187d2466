// A core that is named by its architecture alone costs what its family does, and a short pipeline costs less.
// DEFINE: %{cycles} = -O2 -ffreestanding -mfloat-abi=soft -fno-unroll-loops -fpass-plugin=%plugin -fplugin=%plugin -mllvm -insitu-mode=force \
// DEFINE:   -Rpass=insitu -Rpass-missed=insitu -c %s -o %t.o 2>&1 | grep -o 'estimated cycles [0-9]*' | tail -1 | grep -o '[0-9]*'
// RUN: clang --target=thumbv7em-none-eabi -mcpu=cortex-m4 %{cycles} > %t.m4
// RUN: clang --target=thumbv7em-none-eabi -mcpu=generic %{cycles} > %t.v7em
// RUN: clang --target=arm-none-eabi -march=armv8-m.main %{cycles} > %t.v8m
// RUN: clang --target=thumbv6m-none-eabi -mcpu=cortex-m0 %{cycles} > %t.m0
// RUN: clang --target=thumbv6m-none-eabi -mcpu=cortex-m0plus %{cycles} > %t.plus
// RUN: cat %t.m4 %t.v7em %t.v8m %t.m0 %t.plus | %python -c "m4, v7em, v8m, m0, plus = map(int, open(0)); \
// RUN:   assert 0.8 * m4 < min(v7em, v8m) and max(v7em, v8m) < 1.25 * m4 and plus < m0, (m4, v7em, v8m, m0, plus)"
void mix(unsigned *v, int n) {
  for (int i = 0; i < n; i++, v += 4) {
    unsigned a = v[0] + v[1], b = v[0] - v[1], c = v[2] + v[3], d = v[2] - v[3];
    v[0] = a + c, v[1] = b + d, v[2] = a - c, v[3] = b - d;
  }
}
