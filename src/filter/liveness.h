// Finds the variables that a result or a check depends on, however many stages later.
#pragma once

#include <map>

#include "graph/compile.h"

namespace epipal {

class Liveness {
 public:
  explicit Liveness(int variables) : needed_(variables, false), values_(variables) {}

  // `values` are what a stage makes of the first variables. Graph::input() reads them.
  void add_stage(const Exprs& values, const std::vector<Root>& checks);
  // Whatever needs the first node also needs the second.
  void link(Expr node, Expr other) { links_[node.graph][node.id] = other; }

  void keep(Expr result);
  // After the last add_stage().
  void keep(int variable);

  std::vector<bool> settle();

 private:
  std::vector<bool> needed_;
  std::vector<Exprs> values_;
  std::map<const Graph*, std::map<int, Expr>> links_;
  Exprs stack_;
};

}  // namespace epipal
