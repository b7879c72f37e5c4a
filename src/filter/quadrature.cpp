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
std::vector<QuadratureNode> quadrature_nodes(int each_side, double gap, double stretch) {
  std::vector<QuadratureNode> nodes;
  for (int i = -each_side; i <= each_side; ++i) {
    const double t = i * gap / stretch;
    const double odds = std::exp(stretch * std::sinh(t));
    const double q = 1 / (1 + odds);
    nodes.push_back({odds * q, q, gap * std::cosh(t) * odds * q * q});
  }
  return nodes;
}

}  // namespace

Quadrature::Quadrature(const Posterior& posterior, Expr log_likelihood, Placement placement) {
  Graph& graph = *posterior.latent.graph;
  const Proposal proposal(posterior, placement);
  Exprs log_heights;
  Expr highest = graph.constant(-1 / kTiny);
  // The coarse rule is within 0.003 on a simple shape. With fixed nodes that error would also be
  // the gradient's, which an optimiser could not live with.
  const bool fine = placement == Placement::fixed || !proposal.is_simple();
  for (const QuadratureNode& node :
       fine ? quadrature_nodes(10, 1, 4.5) : quadrature_nodes(5, 1.5, 4.5)) {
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
