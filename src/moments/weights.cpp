#include "moments/weights.h"

#include <map>

#include "graph/expr.h"
#include "graph/linearise.h"

namespace epipal {

Weights::Weights(const TracedTransition& transition, const std::vector<std::vector<int>>& members)
    : blocks(members.size()) {
  for (const Innovation& draw : transition.innovations) {
    no_noise_.bind(draw.value, constant_like(draw.value, 0));
  }
  for (int b = 0; b < count(blocks); ++b) add_jacobian(transition.means, members[b], blocks[b]);
  if (!transition.innovations.empty()) add_noises(transition, members);
  const auto settle = [&](int& weight) {
    if (weight < 0) weight = count(varying) - 1 - weight;
  };
  for (BlockTransition& block : blocks) {
    for (RowProgram::Term& term : block.jacobian.terms) settle(term.weight);
    for (RowProgram::Term& term : block.loadings) settle(term.weight);
    for (BlockTransition::Noise& noise : block.noises) settle(noise.variance);
    block.transposed = transposed(block.jacobian);
  }
}

int Weights::number(Expr weight) {
  const bool is_constant = weight.level() == 0;
  const auto [found, added] =
      numbers_.try_emplace(weight.id, is_constant ? -1 - count(constants) : count(varying));
  if (added && is_constant) constants.push_back(weight.graph->value(weight.id));
  if (added && !is_constant) varying.push_back(weight);
  return found->second;
}

void Weights::add_jacobian(const Exprs& means, const std::vector<int>& members,
                           BlockTransition& block) {
  Exprs outputs;
  Exprs inputs;
  for (const int v : members) {
    outputs.push_back(at_means(means[v]));
    inputs.push_back(means[v].graph->input(v));
    block.is_identity = block.is_identity && outputs.back().same_as(inputs.back());
  }
  const Linearisation factors = linearise(outputs, inputs);
  RowProgram& program = block.jacobian;
  program.size = count(members);
  program.intermediates = factors.intermediates;
  auto entry = factors.entries.begin();
  for (int row = 0; row < program.first_output(); ++row) {
    for (; entry != factors.entries.end() && entry->row == row; ++entry) {
      program.terms.push_back({entry->column, number(entry->value)});
    }
    program.ends.push_back(count(program.terms));
  }
}

void Weights::add_noises(const TracedTransition& transition,
                         const std::vector<std::vector<int>>& members) {
  Exprs draws;
  for (const Innovation& draw : transition.innovations) draws.push_back(draw.value);
  Exprs outputs;
  std::vector<CompiledMoments::Place> places;
  for (int b = 0; b < count(members); ++b) {
    for (int k = 0; k < count(members[b]); ++k) {
      outputs.push_back(transition.means[members[b][k]]);
      places.push_back({b, k});
    }
  }
  std::map<std::pair<int, int>, std::vector<RowProgram::Term>> loadings;  // By block and draw.
  for (const Entry& entry : jacobian(outputs, draws)) {
    const Expr loading = at_means(entry.value);
    if (loading.is(0)) continue;
    const CompiledMoments::Place place = places[entry.row];
    loadings[{place.block, entry.column}].push_back({place.member, number(loading)});
  }
  for (const auto& [key, terms] : loadings) {
    BlockTransition& block = blocks[key.first];
    const int first = count(block.loadings);
    block.loadings.insert(block.loadings.end(), terms.begin(), terms.end());
    const Expr variance = at_means(transition.innovations[key.second].variance);
    block.noises.push_back({number(variance), first, count(block.loadings)});
  }
}

}  // namespace epipal
