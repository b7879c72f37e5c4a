// The moment filter's log-likelihood, and its gradient by one walk back through the pass.
#pragma once

#include "filter/deterministic.h"
#include "moments/guard.h"
#include "moments/pass.h"

namespace epipal {

class MomentLikelihood : public Likelihood {
 public:
  MomentLikelihood(const CompiledMoments& compiled, Poll poll);

  double evaluate(const double* params, double* gradient) override;

 private:
  void retreat(const Visit& visit, const Frame& before, const Frame& after);
  void retreat_transition(const MomentStage& stage, const Frame& before, const Frame& after);
  void retreat_count(const Regression& regression, const Frame& before);
  void retreat_scales(const Regression& regression);

  // A variable that the guard acted on.
  struct Intervention {
    int member;
    Guarded outcome;
    double by_scale;
  };

  const CompiledMoments& compiled_;
  MomentPass pass_;
  std::vector<Machine> machines_;
  Buffer numbers_;  // The adjoints of the parameters, and then of a frame.
  Frame adjoints_;
  Buffer pulls_;
  std::vector<double> by_later_means_;
  std::vector<double> scales_;
  std::vector<Intervention> interventions_;
};

}  // namespace epipal
