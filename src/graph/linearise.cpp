#include "graph/linearise.h"

#include "graph/ancestry.h"
#include "graph/expr.h"

namespace epipal {

namespace {

struct Use {
  int readers = 0;
  // A node that only branches of select read may not be a number where they are not taken.
  bool always = false;
  std::vector<int> columns;  // Those that it depends on, in order.
  bool is_column = false;
};

std::unordered_map<int, Use> uses_of(const std::vector<int>& nodes, const Exprs& outputs) {
  const Graph& graph = *outputs.front().graph;
  std::unordered_map<int, Use> uses;
  for (const Expr output : outputs) {
    ++uses[output.id].readers;
    uses[output.id].always = true;
  }
  for (auto id = nodes.rbegin(); id != nodes.rend(); ++id) {
    const bool always = uses[*id].always && graph[*id].op != Op::select;
    graph.for_each_input(*id, [&](int input) {
      Use& use = uses[input];
      ++use.readers;
      use.always = use.always || always;
    });
  }
  return uses;
}

}  // namespace

Linearisation linearise(const Exprs& outputs, const Exprs& inputs) {
  constexpr int kCostOfARow = 3;  // In entries.
  Graph& graph = *outputs.front().graph;
  const std::vector<int> nodes = ancestry(outputs, [&](int id) {
    return graph[id].level >= kByParticle && passes_derivative(graph[id].op);
  });
  std::unordered_map<int, Use> uses = uses_of(nodes, outputs);
  Exprs columns;
  const auto make_column = [&](Expr x) {
    uses[x.id].columns = {count(columns)};
    uses[x.id].is_column = true;
    columns.push_back(x);
  };
  for (const Expr input : inputs) make_column(input);

  const Region between = [&](int id) {
    const auto use = uses.find(id);
    return use != uses.end() && !use->second.columns.empty() && !use->second.is_column;
  };
  Linearisation result;
  int rows = 0;
  const auto add_row = [&](Expr x) {
    const std::vector<int>& reached = uses[x.id].columns;
    Exprs by;
    for (const int column : reached) by.push_back(columns[column]);
    const Exprs slopes = by.empty() ? by : slopes_within(between, x, by);
    for (int k = 0; k < count(slopes); ++k) {
      if (!slopes[k].is(0)) result.entries.push_back({rows, reached[k], slopes[k]});
    }
    ++rows;
  };

  for (const int id : nodes) {
    Use& use = uses[id];
    graph.for_each_input(id, [&](int input) {
      const std::vector<int>& more = uses[input].columns;
      use.columns.insert(use.columns.end(), more.begin(), more.end());
    });
    std::sort(use.columns.begin(), use.columns.end());
    use.columns.erase(std::unique(use.columns.begin(), use.columns.end()), use.columns.end());
    if (use.always && (count(use.columns) - 1) * (use.readers - 1) > kCostOfARow) {
      add_row(graph.at(id));
      make_column(graph.at(id));
    }
  }
  result.intermediates = rows;
  for (const Expr output : outputs) add_row(output);
  return result;
}

}  // namespace epipal
