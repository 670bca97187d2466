; Each reason for which a block ends or is not looked at.
; RUN: opt -load-pass-plugin=%plugin -passes='print<insitu-blocks>' -disable-output %s 2>&1 | FileCheck %s --implicit-check-not=refused

; CHECK-LABEL: Linear blocks of 'product': 1
; CHECK: refused (nonlinear)
; CHECK-NEXT: at %y = mul
define i32 @product(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  %y = mul i32 %s, %t
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'conjunction': 1
; CHECK: refused (nonlinear)
; CHECK-NEXT: at %y = and
define i32 @conjunction(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = xor i32 %a, %b
  %t = xor i32 %s, %c
  %y = and i32 %t, %a
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'variable_shift': 1
; CHECK: refused (variable-shift)
; CHECK-NEXT: at %y = shl
define i32 @variable_shift(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  %y = shl i32 %t, %a
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'rounding': 1
; CHECK: refused (rounding)
; CHECK-NEXT: at %y = ashr
define i32 @rounding(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  %y = ashr i32 %t, 3
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'width': 1
; CHECK: refused (width-change)
; CHECK-NEXT: at %wide = sext
define i32 @width(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  %wide = sext i32 %t to i64
  %y = add i64 %wide, 1
  store i64 %y, ptr %p
  ret i32 %a
}

; CHECK-LABEL: Linear blocks of 'rings': 1
; CHECK: refused (mixed-rings)
; CHECK-NEXT: at %y = xor
define i32 @rings(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  %y = xor i32 %t, %a
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'convexity': 1
; CHECK: refused (not-convex)
; CHECK-NEXT: at %y = add
define i32 @convexity(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  %size = call i32 @llvm.abs.i32(i32 %t, i1 false)
  %y = add i32 %size, %s
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'aliasing': 1
; CHECK: refused (may-alias)
; CHECK-NEXT: at %y = add
define i32 @aliasing(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  store i32 %t, ptr %p
  %back = load i32, ptr %q
  %y = add i32 %back, %s
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'no_aliasing': 1
define i32 @no_aliasing(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  store i32 %t, ptr %p
  %beside = getelementptr i32, ptr %p, i64 1
  %back = load i32, ptr %beside
  %y = add i32 %back, %s
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'volatile': 1
; CHECK: refused (barrier)
; CHECK-NEXT: at store volatile
define i32 @volatile(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  store volatile i32 0, ptr %p
  %y = add i32 %t, %a
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'atomic': 1
; CHECK: refused (barrier)
; CHECK-NEXT: at %seen = load atomic
define i32 @atomic(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  %seen = load atomic i32, ptr %p acquire, align 4
  %y = add i32 %t, %seen
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'call': 1
; CHECK: refused (barrier)
; CHECK-NEXT: at call void @effect
define i32 @call(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  call void @effect()
  %y = add i32 %t, %a
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'wide': 0
; CHECK: refused (unsupported-type)
; CHECK-NEXT: at %s = add i256
define i256 @wide(i256 %a, i256 %b, i256 %c, ptr %p, ptr %q) {
  %s = add i256 %a, %b
  %t = add i256 %s, %c
  ret i256 %t
}

; CHECK-LABEL: Linear blocks of 'half': 0
; CHECK: refused (unsupported-type)
; CHECK-NEXT: at %s = fadd half
define half @half(half %a, half %b, half %c, ptr %p, ptr %q) {
  %s = fadd half %a, %b
  %t = fadd half %s, %c
  ret half %t
}

; CHECK-LABEL: Linear blocks of 'unoptimised': 0
; CHECK: refused (optnone)
; CHECK-NEXT: at %s = add
define i32 @unoptimised(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) noinline optnone {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  ret i32 %t
}

; CHECK-LABEL: Linear blocks of 'strict': 0
; CHECK: refused (strictfp)
; CHECK-NEXT: at %s = add
define i32 @strict(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) strictfp {
  %s = add i32 %a, %b
  %t = add i32 %s, %c
  ret i32 %t
}

declare void @effect()
