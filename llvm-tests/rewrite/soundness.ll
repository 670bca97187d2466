; What rewritten code may and may not contain.
; RUN: opt -load-pass-plugin=%plugin -passes=insitu -insitu-mode=force -S %s | FileCheck %s

target triple = "x86_64-unknown-linux-gnu"

; Inputs that may be poison are frozen, others are not, and no flag survives.
; CHECK-LABEL: @flags(
; CHECK-NOT: freeze i32 %b
; CHECK: freeze i32 %a
; CHECK-NOT: {{freeze i32 %b|nsw|nuw|disjoint}}
; CHECK: ret void
define void @flags(i32 %a, i32 noundef %b, ptr %p, ptr %q) {
  %a3 = mul nsw i32 %a, 3
  %b16 = shl nuw i32 %b, 4
  %y0 = or disjoint i32 %a3, %b16
  %y1 = sub nsw i32 %a3, %b
  store i32 %y0, ptr %p
  store i32 %y1, ptr %q
  ret void
}

; Elimination brings large coefficients, but no multiplication where there was none.
; CHECK-LABEL: @constant_time(
; CHECK: freeze
; CHECK-NOT: {{mul|div|rem|br|select|load}}
; CHECK: ret void
define void @constant_time(i32 %a, i32 %b, ptr %p, ptr %q) {
  %a2 = shl i32 %a, 1
  %a3 = add i32 %a2, %a
  %b4 = shl i32 %b, 2
  %y0 = add i32 %a3, %b4
  %y1 = sub i32 %a2, %b
  store i32 %y0, ptr %p
  store i32 %y1, ptr %q
  ret void
}

; A load that may read a result stays behind its store.
; CHECK-LABEL: @aliasing(
; CHECK: store i32 {{.*}}, ptr %p
; CHECK: load i32, ptr %q
define i32 @aliasing(i32 %a, i32 %b, i32 %c, ptr %p, ptr %q) {
  %s = xor i32 %a, %b
  %t = xor i32 %s, %c
  store i32 %t, ptr %p
  %back = load i32, ptr %q
  %u = xor i32 %back, %s
  %y = xor i32 %u, %c
  ret i32 %y
}

; Nothing crosses a volatile access.
; CHECK-LABEL: @barrier(
; CHECK-COUNT-2: xor
; CHECK-NEXT: store volatile
; CHECK: load i32, ptr %q
define i32 @barrier(i32 %a, i32 %b, i32 %c, ptr noalias %p, ptr noalias %q) {
  %s = xor i32 %a, %b
  %t = xor i32 %s, %c
  store volatile i32 %t, ptr %p
  %back = load i32, ptr %q
  %u = xor i32 %back, %s
  %y = xor i32 %u, %c
  ret i32 %y
}

; Without flags, floats keep their operations.
; CHECK-LABEL: @strict(
; CHECK-DAG: %s = fadd float %a, %b
; CHECK-DAG: %y = fsub float %s, %a
define float @strict(float %a, float %b) {
  %s = fadd float %a, %b
  %y = fsub float %s, %a
  ret float %y
}

; CHECK-LABEL: @reassociated(
; CHECK-NOT: fadd
; CHECK: ret float %b
define float @reassociated(float noundef %a, float noundef %b) {
  %s = fadd reassoc nsz float %a, %b
  %y = fsub reassoc nsz float %s, %a
  ret float %y
}
