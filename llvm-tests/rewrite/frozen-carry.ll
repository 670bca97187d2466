; LLVM 22 adds the low word's carry to %total if %wide is frozen as it stands, so the narrow value is.
; RUN: %insitu-llc -insitu-mode=force %s --emit-llvm -o - | FileCheck %s --check-prefix=IR
; RUN: %insitu-llc -insitu-mode=force %s -o - | FileCheck %s --implicit-check-not=adcs
; IR: freeze i32 %x
; CHECK: adds
target triple = "thumbv7em-unknown-none-eabihf"

define i64 @carry(ptr %p, ptr %q, ptr noalias %out, i64 %u, i64 %v) {
  %x = load i32, ptr %p
  %y = load i32, ptr %q
  %wide = zext i32 %x to i64
  %other = zext i32 %y to i64
  %sum = add i64 %other, %wide
  %wrapped = icmp ult i64 %sum, %other
  %carry = zext i1 %wrapped to i64
  %total = add i64 %sum, %carry
  %first = xor i64 %wide, %u
  %second = xor i64 %first, %v
  store i64 %first, ptr %out
  %next = getelementptr i64, ptr %out, i32 1
  store i64 %second, ptr %next
  ret i64 %total
}
