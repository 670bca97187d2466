// A virtual call goes to the overriders that the module has, also in a recursion through an active tree.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t O0 plugin
#include <insitu.h>

struct Node {
  double factor = 1;
  virtual double value(double x) const = 0;
  // This has the same type, but another place in the table.
  virtual double report(double x) const { return __builtin_bit_cast(double, __builtin_bit_cast(long, x) / 2); }
};
struct Scale : Node {
  Scale(double given) { factor = given; }
  double value(double x) const override { return factor * x; }
};
struct Product : Node {
  const Node *left, *right;
  Product(const Node *left, const Node *right) : left(left), right(right) {}
  double value(double x) const override { return left->value(x) * right->value(x); }
};

double evaluate(const Node &node, double x) { return node.value(x); }
INSITU_VJP(slope, evaluate, (const, active), const Node &, double, double *, double);
double at_two(const Scale &scale) { return evaluate(scale, 2); }
INSITU_VJP(sensitivity, at_two, (active), const Scale &, Scale &, double);

int main() {
  Scale two(2), five(5), dual(0);
  Product square(&two, &five), cube(&square, &two);
  double linear = 0, cubic = 0;
  slope(five, 3, &linear, 1), slope(cube, 3, &cubic, 1), sensitivity(five, dual, 1);
  return !(linear == 5 && cubic == 540 && dual.factor == 2);
}
