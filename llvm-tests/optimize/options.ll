; A value that an option does not take is an error in every host.
; RUN: not opt -load-pass-plugin=%plugin -passes=insitu -insitu-mode=fast %s -disable-output 2>&1 \
; RUN:   | FileCheck %s --check-prefix=MODE
; RUN: not llc -load-pass-plugin=%plugin -insitu-effort=4 %s -o /dev/null 2>&1 | FileCheck %s --check-prefix=EFFORT
; RUN: not clang -fpass-plugin=%plugin -mllvm -insitu-fp=loose -c %s -o /dev/null 2>&1 \
; RUN:   | FileCheck %s --check-prefix=FP
; MODE: -insitu-mode takes auto|force|off, not 'fast'
; EFFORT: -insitu-effort takes 1|2|3, not '4'
; FP: -insitu-fp takes strict|relaxed, not 'loose'

; A target that LLVM lacks cannot be measured.
; RUN: not opt -load-pass-plugin=%plugin -passes=insitu -mtriple=kalimba-unknown-unknown %s -disable-output 2>&1 \
; RUN:   | FileCheck %s --check-prefix=TARGET
; TARGET: error: {{.*}}kalimba

define void @nothing() {
  ret void
}
