// INSITU_ON gets a trial, however little linear code the function has.
// RUN: clang -O2 -I%include -fpass-plugin=%plugin -Rpass-missed=insitu -c -o /dev/null %s 2>&1 | FileCheck %s
// CHECK: asked is unchanged: no candidate beats the original
// CHECK: plain is unchanged: it has no large linear block
#include "insitu.h"

INSITU_ON unsigned asked(unsigned a, unsigned b) { return a * b + 1; }
unsigned plain(unsigned a, unsigned b) { return a * b + 2; }
