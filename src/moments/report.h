// What the moment filter finds at each row. It needs detail.
#pragma once

#include "filter/summaries.h"
#include "moments/pass.h"

namespace epipal {

// The tables have a column for each of the layout's variables.
class MomentReport {
 public:
  explicit MomentReport(const CompiledMoments& compiled);

  // As an observer of a pass.
  void add(const Visit& visit, const Frame& after);

  Table means;
  Table variances;
  // The part of those that the covariance does not hold: an integrated latent's, and the chance
  // reporting in a window that is still open.
  Table lone_variances;

 private:
  void begin_row(int row);
  void add_round(const Visit& visit, const Frame& after);
  void add_state(int row, const Frame& after);

  const CompiledMoments* compiled_;
  int row_ = kNone;
};

}  // namespace epipal
