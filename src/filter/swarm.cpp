#include "filter/swarm.h"

#include <cmath>

#include "graph/expr.h"

namespace epipal {

namespace {

// The inverse of the transform in R/params-transform.R.
Expr to_natural(const Wanderer& wanderer, Expr position) {
  const bool has_lower = std::isfinite(wanderer.lower);
  const bool has_upper = std::isfinite(wanderer.upper);
  if (has_lower && has_upper) {
    return wanderer.lower + (wanderer.upper - wanderer.lower) * logistic(position);
  }
  if (has_lower) return wanderer.lower + exp(position);
  return has_upper ? wanderer.upper - exp(position) : position;
}

}  // namespace

Exprs perturb(const std::vector<Wanderer>& wanderers, Span swarm, bool is_start, Exprs& params) {
  if (wanderers.empty()) return {};
  Graph& graph = *params.front().graph;
  const auto setting = [&](SwarmSetting which) { return graph.param(count(params) + which); };
  // Many small steps add up to a normal one, so the cheapest draw will do.
  const Expr size =
      setting(is_start ? kFirstStepSize : kStepSize) * (is_start ? 1 : std::sqrt(12.));
  Exprs draws;
  for (int k = 0; k < swarm.size; ++k) {
    draws.push_back(is_start ? graph.draw(Op::normal) : graph.draw(Op::uniform) - 0.5);
  }
  Exprs positions;
  for (int k = 0; k < swarm.size; ++k) {
    Expr& param = params[wanderers[k].param];
    const Expr last = graph.input(swarm.first + k);
    const Expr origin = is_start ? select(setting(kGoesOn), last, param) : last;
    positions.push_back(origin + size * graph.linear(wanderers[k].loadings, draws));
    param = to_natural(wanderers[k], positions.back());
  }
  return positions;
}

}  // namespace epipal
