; With the mode off, LLVM is not asked about a processor that it would refuse.
; RUN: opt -load-pass-plugin=%plugin -passes=insitu -insitu-mode=off -S %s | FileCheck %s
; CHECK: define void @f()
target triple = "x86_64"
define void @f() "target-cpu"="i386" { ret void }
