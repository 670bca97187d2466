// A shadow whose keys, sizes or links are not its argument's stops the program with a message.
// RUN: %python %S/Inputs/levels.py %plugin %include %s %t plugin
// RUN: not --crash %t.plugin lookup 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin zero-key 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin forward 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin iteration 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin copies 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin names 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin settings 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin list 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin tree 2>&1 | FileCheck %s
// RUN: not --crash %t.plugin empty 2>&1 | FileCheck %s
// CHECK: insitu: a shadow does not have the shape of its argument
#include <cstring>
#include <insitu.h>
#include <list>
#include <map>
#include <string>
#include <unordered_map>

using Table = std::unordered_map<long, double>;
using Names = std::unordered_map<std::string, double>;
using Tree = std::map<int, double>;

double lookup(const Table &t, long key) { return t.at(key) * t.at(key); }
INSITU_VJP(lookup_vjp, lookup, (active, const), const Table &, Table &, long, double);
INSITU_JVP(double, lookup_jvp, lookup, (active, const), const Table &, const Table &, long);

// This reads no key.
template <class Map> double squares(const Map &t) {
  double sum = 0;
  for (auto &entry : t) sum += entry.second * entry.second;
  return sum;
}
INSITU_VJP(squares_vjp, squares<Table>, (active), const Table &, Table &, double);
INSITU_VJP(names_vjp, squares<Names>, (active), const Names &, Names &, double);

double copies(const Table &t) {
  double sum = 0;
  for (auto [key, value] : t) sum += value * value;
  return sum;
}
INSITU_VJP(copies_vjp, copies, (active), const Table &, Table &, double);

double pair(const Tree &t) { return t.at(1) * t.at(4); }
INSITU_VJP(pair_vjp, pair, (active), const Tree &, Tree &, double);

double total(const std::list<double> &terms) {
  double sum = 0;
  for (double term : terms) sum += term * term;
  return sum;
}
INSITU_VJP(total_vjp, total, (active), const std::list<double> &, std::list<double> &, double);

struct Setting { char name[8]; double value; };
double gain(const Setting *s) {
  while (strcmp(s->name, "gain")) s++;
  return s->value * s->value;
}
INSITU_VJP(gain_vjp, gain, (active), const Setting *, Setting *, double);

struct Row { int length, calls; double *x; };
double row(Row &r) {
  double product = ++r.calls;
  for (int i = 0; i < r.length; i++) product *= r.x[i];
  return product;
}
INSITU_VJP(row_vjp, row, (active), Row &, Row &, double);

struct Term { int weight; double value; Term *next; };
double weighted(const Term *t) {
  double sum = 0;
  for (; t; t = t->next) sum += t->weight * t->value * t->value;
  return sum;
}
INSITU_VJP(weighted_vjp, weighted, (active), const Term *, Term *, double);

// A copy keeps the links, and inserting the entries one by one does not.
template <class Map> Map blank(const Map &t, bool is_copy) {
  Map shadow = is_copy ? t : Map();
  for (auto &entry : t) shadow[entry.first] = 0;
  return shadow;
}

int main(int count, char **words) {
  std::string fault = count > 1 ? words[1] : "";
  Table t{{7, 3}, {20, 5}}, z{{0, 3}, {13, 5}};
  Table dt = blank(t, fault != "lookup"), dz = blank(z, fault != "zero-key");
  Table all = blank(t, fault != "iteration"), tangent = blank(t, fault != "forward");
  lookup_vjp(t, dt, 7, 1), lookup_vjp(z, dz, 13, 1), squares_vjp(t, all, 1), tangent[20] = 2;
  bool is_right = dt[7] == 6 && dt[20] == 0 && dz[13] == 10 && all[7] == 6 && all[20] == 10;
  is_right &= lookup_jvp(t, tangent, 20) == 20;
  all = blank(t, fault != "copies"), copies_vjp(t, all, 1);
  is_right &= all[7] == 6 && all[20] == 10;

  Names names{{"gain", 3}, {"bias", 5}}, dnames = blank(names, fault != "names");
  names_vjp(names, dnames, 1);
  is_right &= dnames["gain"] == 6 && dnames["bias"] == 10;

  Tree tree{{4, 2}, {3, 0}, {2, 0}, {1, 7}}, dtree = fault == "empty" ? Tree() : blank(tree, fault != "tree");
  pair_vjp(tree, dtree, 1);
  is_right &= dtree[1] == 2 && dtree[4] == 7;

  std::list<double> terms{2, 3, 4}, dterms(fault == "list" ? 2 : 3);
  total_vjp(terms, dterms, 1);
  is_right &= dterms.front() == 4;

  Setting settings[] = {{"bias", 2}, {"gain", 3}}, blanks[2] = {}, swapped[] = {{"gain"}, {"bias"}};
  gain_vjp(settings, fault == "settings" ? swapped : blanks, 1);
  is_right &= blanks[1].value == 6;

  // The integers of a plain record are not compared, and a list's may be blank where they are no keys.
  Term last{3, 2, nullptr}, first{2, 1, &last}, dlast{}, dfirst{0, 0, &dlast};
  weighted_vjp(&first, &dfirst, 1);
  is_right &= dfirst.value == 4 && dlast.value == 12;
  double x[] = {2, 3}, dx[2] = {};
  Row r{2, 1, x}, dr{5, 1, dx};
  row_vjp(r, dr, 1), row_vjp(r, dr, 1);
  return !(is_right && dx[0] == 15 && dx[1] == 10);
}
