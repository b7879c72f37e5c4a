// A data-informed distribution for one reporting latent: a truncated logistic on the prior's scale,
// at the posterior's mode and with its curvature. Its tails are heavier than the posterior's, and
// its quantiles have a closed form, so it serves to draw from and to place quadrature nodes.
#pragma once

#include "filter/tally.h"
#include "model/distribution.h"

namespace epipal {

// A latent, the observed cells that depend on it alone, and the values that it may take.
struct Posterior {
  Distribution prior;
  Expr latent;  // A placeholder.
  std::vector<Reading> evidence;
  Expr lower;
  Expr upper;

  Expr log_likelihood() const;
  // Values of the latent that make `margin` negative cannot have given the counts. A margin that is
  // linear in the latent narrows its bounds. Any other gives a log weight of -Inf there, or else 0.
  Expr restrict_to(Expr margin);
};

// What a proposal places: draws, or quadrature nodes. Derivatives do not pass through the positions
// of fixed nodes, which is cheaper, but right only to within the quadrature's error.
enum class Placement { draws, fixed, moving };

class Proposal {
 public:
  Proposal(const Posterior& posterior, Placement placement);

  struct Point {
    Expr value;
    Expr log_prior;
    Expr width;  // One over the proposal's density.
  };
  // The quantile `p`; `q` is 1 - p.
  Point at(Expr p, Expr q) const;
  // Whether the posterior is one of the simple shapes whose peak has a closed form.
  bool is_simple() const { return is_simple_; }

 private:
  const Posterior& posterior_;
  bool is_simple_;
  Expr centre_;
  Expr spread_;
  Expr below_;  // The untruncated odds of lying beyond each bound.
  Expr above_;
};

}  // namespace epipal
