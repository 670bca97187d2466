; The scheduling model of this core lacks variants of some instructions, and must not be asked for them.
; RUN: %insitu-llc -insitu-mode=force %s -o - | FileCheck %s
; CHECK: vadd.i64
target triple = "armv7-unknown-none-eabihf"

define <2 x i64> @lanes(ptr %0, ptr %1, ptr %2) #0 {
  %4 = load <2 x i64>, ptr %0, align 8
  %5 = load <2 x i64>, ptr %1, align 8
  %6 = load <2 x i32>, ptr null, align 4
  %7 = icmp eq <2 x i32> %6, zeroinitializer
  %8 = load <2 x i64>, ptr %2, align 8
  %9 = shufflevector <2 x i64> %8, <2 x i64> zeroinitializer, <2 x i32> <i32 1, i32 0>
  %10 = select <2 x i1> %7, <2 x i64> zeroinitializer, <2 x i64> %9
  %11 = load <2 x i64>, ptr null, align 8
  %12 = shufflevector <2 x i64> %11, <2 x i64> zeroinitializer, <2 x i32> <i32 1, i32 0>
  %13 = add <2 x i64> %10, %12
  %14 = shufflevector <2 x i64> %4, <2 x i64> zeroinitializer, <2 x i32> <i32 1, i32 0>
  %15 = shufflevector <2 x i64> %5, <2 x i64> zeroinitializer, <2 x i32> <i32 1, i32 0>
  %16 = add <2 x i64> %14, %15
  %17 = add <2 x i64> %13, %16
  ret <2 x i64> %17
}

attributes #0 = { "target-cpu"="cortex-a15" "target-features"="+neon" }
