#include "infer/posterior.h"

#include <cmath>

namespace epipal {

Posterior::Posterior(const Target& target, int filter_threads, Poll poll)
    : target_(target),
      filter_threads_(filter_threads),
      poll_(std::move(poll)),
      deterministic_(target.deterministic(poll_)),
      params_(target.params),
      by_param_(params_.size()),
      values_(target.size()) {
  if (!target.hierarchy.params.empty())
    hierarchy_ = std::make_unique<PriorDensity>(target.hierarchy);
}

double Posterior::move_to(const Vector& position) {
  double log_prior = 0;
  supported_ = true;
  for (int i = 0; i < target_.size(); ++i) {
    const Prior& prior = target_.priors[i];
    values_[i] = prior.at(position[i]);
    params_[prior.param] = values_[i].natural;
    log_prior += values_[i].log_density;
    supported_ = supported_ && std::isfinite(values_[i].natural) && std::isfinite(log_prior);
  }
  if (supported_ && hierarchy_) {
    log_prior += hierarchy_->evaluate(params_.data());
    supported_ = std::isfinite(log_prior);
    for (int i = 0; i < target_.size(); ++i) {
      values_[i].slope += hierarchy_->slope(target_.priors[i].param) * values_[i].stretch;
    }
  }
  return supported_ ? log_prior : -kInfinity;
}

template <class Work>
double Posterior::guarded(Work work) {
  poll_();
  if (!supported_) return -kInfinity;
  double value = kNaN;
  try {
    value = work();
  } catch (const Fault&) {
    value = kNaN;
  }
  if (value < kInfinity) return value;
  ++faults_;
  return -kInfinity;
}

double Posterior::deterministic() {
  return guarded([&] { return deterministic_->evaluate(params_.data(), nullptr); });
}

double Posterior::deterministic(Vector& gradient) {
  gradient.resize(values_.size());
  return guarded([&] {
    const double value = deterministic_->evaluate(params_.data(), by_param_.data());
    if (!std::isfinite(value)) return value;
    for (int i = 0; i < target_.size(); ++i) {
      gradient[i] = by_param_[target_.priors[i].param] * values_[i].stretch + values_[i].slope;
      if (!std::isfinite(gradient[i])) return kNaN;
    }
    return value;
  });
}

double Posterior::estimate(int particles, Key key) {
  const Compiled& compiled = *target_.stochastic;
  if (!stochastic_ || stochastic_->options().particles != particles) {
    stochastic_.reset();  // So that two clouds are never held at once.
    stochastic_ =
        std::make_unique<ParticleFilter>(compiled, FilterOptions{particles, filter_threads_});
  }
  return guarded([&] { return stochastic_->run(params_.data(), key, compiled.rows(), poll_); });
}

}  // namespace epipal
