// The density that the samplers explore.
#pragma once

#include <utility>

#include "analysis/prior_density.h"
#include "filter/deterministic.h"
#include "filter/particles.h"
#include "infer/algebra.h"
#include "infer/prior.h"

namespace epipal {

// It never changes, so threads can share it.
struct Target {
  std::vector<Prior> priors;  // One for each free parameter.
  Vector params;              // For the fixed ones.
  // The priors that depend on other parameters. Theirs above are flat.
  JointPrior hierarchy;
  // Makes a thread's workspace. It may also give NaN for a point that it rejects as faulty.
  std::function<std::unique_ptr<Likelihood>(Poll)> deterministic;
  const Compiled* stochastic = nullptr;
  bool uses_host = false;

  int size() const { return count(priors); }
};

// A position on the unconstrained scale, with what is known about it.
struct Point {
  Vector position;
  double log_prior = 0;
  double loglik = 0;

  double log_density() const { return log_prior + loglik; }
};

// One thread's workspace. A fault is counted, and gives a log-likelihood of -Inf.
class Posterior {
 public:
  Posterior(const Target& target, int filter_threads, Poll poll);

  // Moves to a position, and gives its log prior. The next three functions apply there.
  double move_to(const Vector& position);
  double deterministic();
  // The same, with the gradient of the log posterior by position.
  double deterministic(Vector& gradient);
  double estimate(int particles, Key key);

  // The number of faults since the last call.
  int take_faults() { return std::exchange(faults_, 0); }
  const Target& target() const { return target_; }

 private:
  template <class Work>
  double guarded(Work work);

  const Target& target_;
  int filter_threads_;
  Poll poll_;
  std::unique_ptr<Likelihood> deterministic_;
  std::unique_ptr<ParticleFilter> stochastic_;
  std::unique_ptr<PriorDensity> hierarchy_;
  Vector params_;
  Vector by_param_;
  std::vector<Prior::Value> values_;
  bool supported_ = false;
  int faults_ = 0;
};

}  // namespace epipal
