#include "analysis/prior_density.h"

#include "graph/expr.h"
#include "model/distribution.h"

namespace epipal {

namespace {

Expr natural_log_density(const Distribution& prior, Expr value) {
  const Expr log_density = prior.log_density(to_scale(prior.scale(), value));
  if (prior.scale() == Scale::identity) return log_density;
  const Expr of_log = log_density - to_scale(Scale::log, value);
  return prior.scale() == Scale::log ? of_log : of_log - to_scale(Scale::log, 1 - value);
}

}  // namespace

PriorDensity::PriorDensity(const JointPrior& prior) : outputs_(1 + prior.model.params) {
  PointGraph point(prior.model, {}, {}, kInfinity);
  Scope scope = point.scope({});
  const Exprs& params = point.context.params;
  Exprs terms;
  for (int j = 0; j < count(prior.params); ++j) {
    terms.push_back(natural_log_density(distribution_of(j, 0, scope), params.at(prior.params[j])));
  }
  const Expr total = sum(point.graph, terms);
  Exprs outputs = gradient({total}, {point.graph.constant(1)}, params);
  outputs.insert(outputs.begin(), total);
  program_ = std::make_unique<PointProgram>(point, outputs);
  point_.resize(point.size);
}

double PriorDensity::evaluate(const double* params) {
  try {
    program_->set_params(params, size());
    program_->run(point_.data(), outputs_.data());
  } catch (const Fault&) {
    return kNaN;
  }
  return outputs_[0];
}

}  // namespace epipal
