// Integer code runs on a core whose FPU is off, unless the option says that it is on.
// REQUIRES: qemu-arm
// DEFINE: %{clang} = clang --target=thumbv7em-none-eabi -mcpu=cortex-m4 -mfloat-abi=softfp -O2 %s -fpass-plugin=%plugin
// RUN: %{clang} -ffreestanding -nostdlib -static -fuse-ld=lld -o %t
// RUN: qemu-arm -cpu cortex-a15,vfp=off,neon=off %t
// RUN: %{clang} -S -o - -mllvm -insitu-fp-registers=always | grep vmov
typedef unsigned u32;
#define ROL(x,n) ((x)<<(n)|(x)>>(32-(n)))
#define QR(a,b,c,d) a+=b;d^=a;d=ROL(d,16);c+=d;b^=c;b=ROL(b,12);a+=b;d^=a;d=ROL(d,8);c+=d;b^=c;b=ROL(b,7);
u32 state[16];
void _start(void) {
  u32 x[16];
  for (int i = 0; i < 16; i++) x[i] = state[i];
  for (int r = 0; r < 10; r++) {
    QR(x[0],x[4],x[8],x[12]) QR(x[1],x[5],x[9],x[13]) QR(x[2],x[6],x[10],x[14]) QR(x[3],x[7],x[11],x[15])
    QR(x[0],x[5],x[10],x[15]) QR(x[1],x[6],x[11],x[12]) QR(x[2],x[7],x[8],x[13]) QR(x[3],x[4],x[9],x[14])
  }
  for (int i = 0; i < 16; i++) state[i] += x[i];
  __asm__ volatile("movs r0, #0; movs r7, #1; svc 0" ::: "memory");
}
