; Requests on the command line: what they define, and what is said when they cannot be served.
; DEFINE: %{opt} = opt -load-pass-plugin=%plugin -passes=insitu -insitu-mode=off -S %s

; RUN: %{opt} '-insitu-transpose=again=g(const,linear,linear)' '-insitu-transpose=g=product(const,linear)' | FileCheck %s
; RUN: llc -load-pass-plugin=%plugin '-insitu-transpose=g=product(const,linear)' %s -o - | FileCheck %s --check-prefix=ASM
; RUN: %insitu-llc '-insitu-vjp=g=product(active,active)' %s -o - | FileCheck %s --check-prefix=ASM
; CHECK-LABEL: define void @g(double %0, ptr %1, double %2)
; CHECK:       fmul double
; CHECK-LABEL: define void @again(double %0, ptr %1, ptr %2)
; CHECK-NOT:   insitu.work
; ASM: g:

; A loop that its counter describes, and the VJP of a linear function, need neither tape nor allocation.
; RUN: %{opt} '-insitu-transpose=g=ramp(linear,const)' '-insitu-vjp=h=ramp(active,const)' | FileCheck %s --check-prefix=FREE
; FREE-NOT: alloc
; FREE:     define void @g
; FREE-NOT: alloc
; FREE:     define void @h
; FREE-NOT: alloc

; RUN: not %{opt} -insitu-transpose=g=product 2>&1 | FileCheck %s --check-prefix=SEVERAL
; SEVERAL: cannot define g as the transpose of product: it is linear in several ways; choose one of product(linear,const), product(const,linear)
; RUN: not %{opt} '-insitu-transpose=g=product(linear)' 2>&1 | FileCheck %s --check-prefix=COUNT
; COUNT: 1 arguments are listed, but in LLVM IR the function has 2
; RUN: not %{opt} '-insitu-transpose=g=product(active' 2>&1 | FileCheck %s --check-prefix=SYNTAX
; SYNTAX: cannot read 'g=product(active': expected 'g=f' or
; RUN: not %{opt} -insitu-transpose=g=absent 2>&1 | FileCheck %s --check-prefix=ABSENT
; ABSENT: the module does not define absent
; RUN: not %{opt} -insitu-transpose=ramp=ramp 2>&1 | FileCheck %s --check-prefix=DEFINED
; DEFINED: ramp is already defined
; RUN: not %{opt} -insitu-transpose=j0=ramp 2>&1 | FileCheck %s --check-prefix=TYPE
; TYPE: it is declared as double(double), but its type must be void(ptr, i64)
; RUN: not %{opt} '-insitu-inverse=g=product(linear,const)' 2>&1 | FileCheck %s --check-prefix=PLACE
; PLACE: it must work through its pointers and return nothing
; RUN: not %{opt} -insitu-inverse=g=doubled 2>&1 | FileCheck %s --check-prefix=SINGULAR
; SINGULAR: there is no inverse: the determinant 2 is not a unit
; RUN: not %{opt} -insitu-jvp=g=special 2>&1 | FileCheck %s --check-prefix=UNKNOWN
; UNKNOWN: an active value reaches j0, whose derivative is unknown
; RUN: not %{opt} -insitu-vjp=g=trick 2>&1 | FileCheck %s --check-prefix=TRICK
; TRICK:      this operation on an active value has no derivative
; TRICK-NEXT: lshr

define double @product(double %a, double %b) {
  %c = fmul double %a, %b
  ret double %c
}

define void @ramp(ptr %x, i64 %n) {
entry:
  br label %loop
loop:
  %i = phi i64 [ 0, %entry ], [ %next, %loop ]
  %place = getelementptr double, ptr %x, i64 %i
  %old = load double, ptr %place
  %factor = uitofp i64 %i to double
  %new = fmul double %old, %factor
  store double %new, ptr %place
  %next = add i64 %i, 1
  %more = icmp ult i64 %next, %n
  br i1 %more, label %loop, label %done
done:
  ret void
}

define void @doubled(ptr %x) {
  %old = load i32, ptr %x
  %new = add i32 %old, %old
  store i32 %new, ptr %x
  ret void
}

declare double @j0(double)

define double @special(double %x) {
  %y = call double @j0(double %x)
  ret double %y
}

define float @trick(float %x) {
  %bits = bitcast float %x to i32
  %half = lshr i32 %bits, 1
  %root = bitcast i32 %half to float
  ret float %root
}
