// Integrates a reporting latent out, on nodes at the quantiles of its Proposal.
#pragma once

#include "filter/proposal.h"

namespace epipal {

class Quadrature {
 public:
  // `log_likelihood` is a function of the latent. The posterior's evidence only places the nodes.
  Quadrature(const Posterior& posterior, Expr log_likelihood, Placement placement);

  Expr log_integral() const;
  // The posterior mean of a function of the latent.
  Expr mean_of(Expr x);

 private:
  std::vector<Substitution> nodes_;
  Exprs strips_;  // Each node's share of the area.
  Expr area_;
  Expr log_unit_;  // Of both.
};

}  // namespace epipal
