// Transformations of graphs: reverse-mode derivatives and substitution. Both add nodes to the
// graph, so their results are simplified, compiled and vectorised like any other.
#pragma once

#include <functional>
#include <unordered_map>

#include "graph/graph.h"

namespace epipal {

// The derivatives of sum(seeds * outputs) by each of `inputs`, with the seeds held constant.
Exprs gradient(const Exprs& outputs, const Exprs& seeds, const Exprs& inputs);
Expr derivative(Expr output, Expr input);

// Whether a node is in some part of the graph.
using Region = std::function<bool(int node)>;

// The derivatives along the paths on which every node but the input is in the region.
Exprs slopes_within(const Region& region, Expr output, const Exprs& inputs);

// One entry of a sparse matrix.
struct Entry {
  int row;
  int column;
  Expr value;
};

// The slope of a power or a root where it has a pole, as I^0.97 has at 0.
enum class AtPole { zero, infinite };

// The derivatives of `outputs` (rows) by `inputs` (columns) that are not always zero, row by row.
// The inputs must vary by particle, as markers do.
std::vector<Entry> jacobian(const Exprs& outputs, const Exprs& inputs, AtPole pole = AtPole::zero);

// The placeholders that `x` depends on, oldest first.
Exprs placeholders_in(Expr x);

// Replaces placeholders by values, and leaves the unbound ones.
class Substitution {
 public:
  Substitution() = default;
  Substitution(Expr placeholder, Expr value) { bind(placeholder, value); }

  void bind(Expr placeholder, Expr value) {
    bound_[placeholder.id] = value;
    rebuilt_ = {};
  }
  bool binds(Expr placeholder) const { return bound_.count(placeholder.id) > 0; }
  Expr operator()(Expr x);

 private:
  std::unordered_map<int, Expr> bound_;
  std::unordered_map<int, Expr> rebuilt_;
};

}  // namespace epipal
