// A model in continuous time: the right-hand side of the ODE, or of the linear noise approximation.
// Its variables are the state, then a tally of the reports so far in each incidence cell.
#pragma once

#include "analysis/point.h"

namespace epipal {

class Dynamics {
 public:
  Dynamics(PointGraph& point, bool with_noise);

  // Fills `rates` for `y`: the variables, and with noise then their covariance. `rest` is what
  // follows the state in a point. Throws Fault.
  void evaluate(const double* y, const std::vector<double>& rest, double* rates);
  std::ptrdiff_t length() const { return size_ * (with_noise_ ? size_ + 1 : 1); }

  std::unique_ptr<PointProgram> program;

 private:
  bool with_noise_;
  int states_;
  std::ptrdiff_t size_;
  // The program gives the variables' rates, then these entries of their Jacobian and their noise.
  std::vector<std::pair<int, int>> drift_;
  std::vector<std::pair<int, int>> noise_;
  std::vector<double> point_;
  std::vector<double> outputs_;
};

}  // namespace epipal
