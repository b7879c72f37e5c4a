// The joint density of priors whose arguments may be formulas of the parameters.
#pragma once

#include "analysis/point.h"

namespace epipal {

// A model with nothing but formulas and latents. Latent j is the prior of parameter `params[j]`.
struct JointPrior {
  Model model;
  std::vector<int> params;
};

// One thread's workspace.
class PriorDensity {
 public:
  explicit PriorDensity(const JointPrior& prior);

  // The log density on the natural scale, or NaN where an argument is not valid.
  double evaluate(const double* params);
  // Its derivative there.
  double slope(int param) const { return outputs_[1 + param]; }
  int size() const { return count(outputs_) - 1; }

 private:
  std::unique_ptr<PointProgram> program_;
  std::vector<double> point_;  // Nothing reads it.
  std::vector<double> outputs_;
};

}  // namespace epipal
