// Draws paths from the moment filter's Gaussian smoother.
//
// This is the simulation smoother of Durbin and Koopman (2002), in the adjoint form that needs no
// inverse. The way forward draws the filter's errors, and with them a gain for each count. The way
// back adds what the later counts say.
#pragma once

#include "moments/report.h"

namespace epipal {

struct SampledPaths {
  double log_likelihood;
  MomentReport filtered;
  std::vector<Table> paths;  // None if the log-likelihood is -Inf.
};

// Paths given the first `rows` rows: whole, or with no `history` their last rows. The first is
// the mean path.
SampledPaths sample_paths(MomentPass& pass, const double* params, int rows, int draws, bool history,
                          Key key);

}  // namespace epipal
