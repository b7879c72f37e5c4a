#include "filter/liveness.h"

namespace epipal {

void Liveness::add_stage(const Exprs& values, const std::vector<Root>& checks) {
  for (int v = 0; v < count(values); ++v) values_[v].push_back(values[v]);
  for (const Root& check : checks) keep(check.value);
}

void Liveness::keep(Expr result) {
  if (result.id != kNone) stack_.push_back(result);
}

void Liveness::keep(int variable) {
  if (needed_[variable]) return;
  needed_[variable] = true;
  for (const Expr value : values_[variable]) keep(value);
}

std::vector<bool> Liveness::settle() {
  std::map<const Graph*, std::vector<bool>> seen;
  while (!stack_.empty()) {
    const Expr x = stack_.back();
    stack_.pop_back();
    std::vector<bool>& marks = seen[x.graph];
    marks.resize(x.graph->size(), false);
    if (marks[x.id]) continue;
    marks[x.id] = true;
    if (x.node().op == Op::input) keep(x.node().tag);
    const std::map<int, Expr>& links = links_[x.graph];
    if (const auto link = links.find(x.id); link != links.end()) keep(link->second);
    x.graph->for_each_input(x.id, [&](int input) { keep(x.graph->at(input)); });
  }
  return needed_;
}

}  // namespace epipal
