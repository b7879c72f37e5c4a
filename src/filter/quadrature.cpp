#include "filter/quadrature.h"

#include <cmath>

#include "graph/expr.h"

namespace epipal {

namespace {

struct QuadratureNode {
  double p;
  double q;
  double weight;
};

// The trapezoid rule in t, where logit(p) = c sinh(t / c). The nodes crowd both ends of (0, 1), so
// the rule stays accurate when the posterior leans on a bound.
std::vector<QuadratureNode> quadrature_nodes() {
  constexpr int kEachSide = 10;
  constexpr double kGap = 1.0;
  constexpr double kStretch = 4.5;
  std::vector<QuadratureNode> nodes;
  for (int i = -kEachSide; i <= kEachSide; ++i) {
    const double t = i * kGap / kStretch;
    const double odds = std::exp(kStretch * std::sinh(t));
    const double q = 1 / (1 + odds);
    nodes.push_back({odds * q, q, kGap * std::cosh(t) * odds * q * q});
  }
  return nodes;
}

}  // namespace

Quadrature::Quadrature(const Posterior& posterior, Expr log_likelihood) {
  Graph& graph = *posterior.latent.graph;
  const Proposal proposal(posterior, true);
  Exprs log_heights;
  Expr highest = graph.constant(-1 / kTiny);
  for (const QuadratureNode& node : quadrature_nodes()) {
    const auto point = proposal.at(graph.constant(node.p), graph.constant(node.q));
    nodes_.emplace_back(posterior.latent, point.value);
    log_heights.push_back(point.log_prior + nodes_.back()(log_likelihood));
    strips_.push_back(point.width * node.weight);
    highest = max(highest, log_heights.back());
  }
  log_unit_ = graph.detach(highest);
  area_ = graph.constant(0);
  for (int i = 0; i < count(strips_); ++i) {
    strips_[i] = exp(log_heights[i] - log_unit_) * strips_[i];
    area_ += strips_[i];
  }
}

Expr Quadrature::log_integral() const { return log_unit_ + log(area_); }

Expr Quadrature::mean_of(Expr x) {
  Expr moment = constant_like(x, 0);
  for (int i = 0; i < count(strips_); ++i) moment += strips_[i] * nodes_[i](x);
  return ratio(moment, area_);
}

}  // namespace epipal
