; RUN: clang --target=riscv64-linux-gnu -march=rv64gcv -O2 -ffreestanding -w \
; RUN:   -fpass-plugin=%plugin -Rpass=insitu -S -o %t %s 2>&1 | %python %S/Inputs/share.py spills 0.5
define void @k(ptr %out, ptr %a, ptr %b, ptr %c, ptr %d, ptr %e) {
  %x = load <vscale x 16 x i32>, ptr %a
  %y = load <vscale x 16 x i32>, ptr %b
  %s1 = add <vscale x 16 x i32> %x, %y
  %z = load <vscale x 16 x i32>, ptr %c
  %s2 = add <vscale x 16 x i32> %s1, %z
  %u = load <vscale x 16 x i32>, ptr %d
  %s3 = add <vscale x 16 x i32> %s2, %u
  %v = load <vscale x 16 x i32>, ptr %e
  %s4 = add <vscale x 16 x i32> %s3, %v
  store <vscale x 16 x i32> %s4, ptr %out
  ret void
}
