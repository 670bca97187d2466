; A word whose halves are read more than once is frozen, and the arithmetic behind the freeze loses its flags.
; RUN: opt -load-pass-plugin=%plugin -passes=insitu -S %s | FileCheck %s
target datalayout = "e-m:e-p:32:32-Fi8-i64:64-v128:64:128-a:0:32-n32-S64"
target triple = "thumbv7em-none-eabi"

; CHECK-LABEL: @mix(
; CHECK: [[X:%[a-z0-9]+]] = freeze i64 %x
; CHECK-NOT: freeze
; CHECK: = add i64 [[X]], %y
; CHECK: trunc
; CHECK-NOT: fshl.i64(i64 %
; CHECK: ret i64
define i64 @mix(i64 %x, i64 noundef %y) "target-cpu"="cortex-m4" {
  %sum = add nsw i64 %x, %y
  %first = call i64 @llvm.fshl.i64(i64 %sum, i64 %sum, i64 5)
  %second = call i64 @llvm.fshl.i64(i64 %sum, i64 %sum, i64 43)
  %part = xor i64 %first, %second
  %all = xor i64 %part, %sum
  ret i64 %all
}
