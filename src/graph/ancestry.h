// Walks back through a graph.
#pragma once

#include <algorithm>
#include <unordered_set>

#include "graph/graph.h"

namespace epipal {

// The nodes that `roots` depend on, oldest first, through those that `follow` accepts.
template <class Follow>
std::vector<int> ancestry(const Exprs& roots, Follow follow) {
  const Graph& graph = *roots.front().graph;
  std::unordered_set<int> seen;
  std::vector<int> found;
  const auto visit = [&](int id) {
    if (follow(id) && seen.insert(id).second) found.push_back(id);
  };
  for (const Expr root : roots) visit(root.id);
  std::size_t next = 0;  // Visiting adds to `found`.
  while (next < found.size()) graph.for_each_input(found[next++], visit);
  std::sort(found.begin(), found.end());
  return found;
}

inline bool passes_derivative(Op op) {
  return !is_draw(op) && op != Op::detach && op != Op::floor && op != Op::less &&
         op != Op::less_equal && op != Op::equal;
}

}  // namespace epipal
