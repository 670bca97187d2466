; Every operation that counts as linear, with the matrix that it gives.
; RUN: opt -load-pass-plugin=%plugin -passes='print<insitu-blocks>' -disable-output %s 2>&1 | FileCheck %s

; CHECK-LABEL: Linear blocks of 'modular': 1
; CHECK-NEXT: ring Z/2^32, type i32, shape 2x2, 6 operations, affine
; CHECK-NEXT: [ 3 -4 | 0 ]
; CHECK-NEXT: [ 1 -4 | 6 ]
define void @modular(i32 %a, i32 %b, ptr %p) {
  %a3 = mul nsw i32 %a, 3
  %b4 = shl i32 %b, 2
  %y0 = sub i32 %a3, %b4
  store i32 %y0, ptr %p
  %not = xor i32 %b4, -1
  %sum = add i32 %a, %not
  %y1 = add i32 %sum, 7
  %p1 = getelementptr i32, ptr %p, i64 1
  store i32 %y1, ptr %p1
  ret void
}

; An `or disjoint` is a sum in the ring of its neighbours.
; CHECK-LABEL: Linear blocks of 'disjoint': 2
; CHECK-NEXT: ring Z/2^16, type i16, shape 1x3
; CHECK-NEXT: [ 256 1 -1 ]
; CHECK-NEXT: ring GF(2), type i8, shape 1x3
; CHECK-NEXT: [ 1 1 1 ]
define i16 @disjoint(i16 %a, i16 %b, i16 %c, i8 %d, i8 %e, i8 %f, ptr %p) {
  %high = shl i16 %a, 8
  %word = or disjoint i16 %high, %b
  %y = sub i16 %word, %c
  %byte = or disjoint i8 %d, %e
  %z = xor i8 %byte, %f
  store i8 %z, ptr %p
  ret i16 %y
}

; CHECK-LABEL: Linear blocks of 'binary': 1
; CHECK-NEXT: ring GF(2), type i16, shape 1x6, 12 operations, affine
; CHECK-NEXT: [ rotl(3) shl(2) lshr(5) and(0xff) rotl(8) rotl(15) | 0xffff ]
define i16 @binary(i16 %a, i16 %b, i16 %c, i16 %d, i16 %e, i16 %f) {
  %left = call i16 @llvm.fshl.i16(i16 %a, i16 %a, i16 3)
  %up = shl i16 %b, 2
  %down = lshr i16 %c, 5
  %low = and i16 %d, 255
  %swapped = call i16 @llvm.bswap.i16(i16 %e)
  %right = call i16 @llvm.fshr.i16(i16 %f, i16 %f, i16 1)
  %s1 = xor i16 %left, %up
  %s2 = xor i16 %s1, %down
  %s3 = xor i16 %s2, %low
  %s4 = xor i16 %s3, %swapped
  %s5 = xor i16 %s4, %right
  %y = xor i16 %s5, -1
  ret i16 %y
}

; CHECK-LABEL: Linear blocks of 'real': 1
; CHECK-NEXT: ring f64, type double, shape 1x3, 6 operations
; CHECK-NEXT: [ 1.25 2.5 -4 ]
define double @real(double %a, double %b, double %c) {
  %half = fmul double %a, 0.5
  %sum = fadd double %half, %b
  %minus = fneg double %c
  %scaled = call double @llvm.fmuladd.f64(double %sum, double 2.5, double %minus)
  %more = call double @llvm.fma.f64(double -2.0, double %c, double %scaled)
  %y = fsub double %more, %c
  ret double %y
}

; The array that is written back holds the data, and the other one the coefficients.
; CHECK-LABEL: Linear blocks of 'twiddle': 1
; CHECK-NEXT: ring f32, type float, shape 2x2, 6 operations, 2 run-time coefficients
; CHECK-NEXT: [ c0 -c1 ]
; CHECK-NEXT: [ c1 c0 ]
define void @twiddle(ptr %x, ptr %w) {
  %x1 = getelementptr float, ptr %x, i64 1
  %w1 = getelementptr float, ptr %w, i64 1
  %re = load float, ptr %x
  %im = load float, ptr %x1
  %cos = load float, ptr %w
  %sin = load float, ptr %w1
  %a = fmul float %cos, %re
  %b = fmul float %im, %sin
  %c = fmul float %sin, %re
  %d = fmul float %im, %cos
  %y0 = fsub float %a, %b
  %y1 = fadd float %c, %d
  store float %y0, ptr %x
  store float %y1, ptr %x1
  ret void
}

; CHECK-LABEL: Linear blocks of 'types': 3
; CHECK-NEXT: ring GF(2), type i1, shape 1x3
; CHECK-NEXT: [ 1 1 1 ]
; CHECK-NEXT: ring Z/2^128, type i128, shape 1x2
; CHECK-NEXT: [ 18446744073709551617 -1 ]
; CHECK-NEXT: ring Z/2^16, type <8 x i16>, shape 1x2
; CHECK-NEXT: [ 6 -1 ]
define i1 @types(i1 %a, i1 %b, i1 %c, i128 %d, i128 %e, <8 x i16> %f, <8 x i16> %g, ptr %p, ptr %q) {
  %ab = xor i1 %a, %b
  %parity = xor i1 %ab, %c
  %high = shl i128 %d, 64
  %both = add i128 %high, %d
  %wide = sub i128 %both, %e
  store i128 %wide, ptr %p
  %five = mul <8 x i16> %f, splat (i16 5)
  %six = add <8 x i16> %five, %f
  %lanes = sub <8 x i16> %six, %g
  store <8 x i16> %lanes, ptr %q
  ret i1 %parity
}

; CHECK-LABEL: Linear blocks of 'carried': 1
; CHECK-NEXT: ring Z/2^64, type i64, shape 2x2, 2 operations
; CHECK-NEXT: [ 1 1 ]
; CHECK-NEXT: [ 1 2 ]
define i64 @carried(i64 %n) {
entry:
  br label %loop
loop:
  %i = phi i64 [ 0, %entry ], [ %next, %loop ]
  %a = phi i64 [ 0, %entry ], [ %a1, %loop ]
  %b = phi i64 [ 1, %entry ], [ %b1, %loop ]
  %a1 = add i64 %a, %b
  %b1 = add i64 %a1, %b
  %next = add i64 %i, 1
  %more = icmp ult i64 %next, %n
  br i1 %more, label %loop, label %exit
exit:
  ret i64 %b1
}

; A sum that is ready early joins the later block that alone reads it.
; CHECK-LABEL: Linear blocks of 'maximal': 1
; CHECK-NEXT: shape 1x3, 2 operations
define i32 @maximal(i32 %a, i32 %b, i32 %c, i32 %d) {
  %early = add i32 %a, %b
  %other = add i32 %c, %d
  %late = udiv i32 %other, 3
  %y = add i32 %early, %late
  ret i32 %y
}

; CHECK-LABEL: Linear blocks of 'index': 0
define i8 @index(ptr %p, i64 %row, i64 %column, i64 %skip) {
  %start = mul i64 %row, 100
  %place = add i64 %start, %column
  %offset = add i64 %place, %skip
  %address = getelementptr i8, ptr %p, i64 %offset
  %byte = load i8, ptr %address
  ret i8 %byte
}
