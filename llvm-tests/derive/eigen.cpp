// Dynamic vectors and matrices of Eigen, as temporaries and as outputs that are resized or replaced.
// RUN: clang++ -O1 -I %include -I %S/Inputs -isystem /usr/include/eigen3 -S -emit-llvm -Xclang -disable-llvm-passes %s -o %t.ll
// RUN: opt -load-pass-plugin=%plugin -passes=insitu -insitu-mode=off %t.ll -o %t.bc
// RUN: clang++ -w %t.bc -o %t && %t
#include "gradient.h"
#include <Eigen/Core>
#include <iostream>
using Eigen::MatrixXd, Eigen::VectorXd;

double quadratic(const double *x, int n) {
  VectorXd v = Eigen::Map<const VectorXd>(x, n), w;
  MatrixXd a = v * v.transpose();
  w = a * v + v.array().sin().matrix();
  if (w[0] < 0) std::cout << w[0];
  return w.norm();
}
CASE(quadratic)

void step(const VectorXd *x, VectorXd *y) {
  *y = x->cwiseProduct(*x);
  *y = VectorXd(2 * *y);
}
INSITU_VJP(step_vjp, step, (active, active), const VectorXd *, VectorXd *, VectorXd *, VectorXd *);

int main() {
  VectorXd x = VectorXd::Constant(5, 3), dx = VectorXd::Zero(5), y, dy = VectorXd::Ones(5);
  step_vjp(&x, &dx, &y, &dy);
  expect(dx.sum() == 60 && y.sum() == 90, "step");
  return failures;
}
