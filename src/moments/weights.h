// Linearises a transition, block by block.
#pragma once

#include "graph/derive.h"
#include "moments/compiled.h"

namespace epipal {

// Slopes between blocks are left out, and so is the covariance that they would give.
class Weights {
 public:
  // `members` has the variables of each block.
  Weights(const TracedTransition& transition, const std::vector<std::vector<int>>& members);

  // `x`, with every innovation at zero.
  Expr at_means(Expr x) { return no_noise_(x); }

  // Each distinct weight is numbered once, through the first of these and then the second.
  Exprs varying;
  std::vector<double> constants;
  std::vector<BlockTransition> blocks;

 private:
  void add_jacobian(const Exprs& means, const std::vector<int>& members, BlockTransition& block);
  void add_noises(const TracedTransition& transition, const std::vector<std::vector<int>>& members);
  int number(Expr weight);

  Substitution no_noise_;
  std::unordered_map<int, int> numbers_;  // By node. A constant's is negative until the end.
};

}  // namespace epipal
