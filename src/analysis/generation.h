// The next-generation matrix F V^-1 (Diekmann, Heesterbeek and Metz, 1990). F holds the flows into
// the infected compartments from anywhere else, differentiated by the infected when there are none,
// and V the ways out of those compartments.
#pragma once

#include "analysis/point.h"
#include "analysis/spectral.h"

namespace epipal {

// Thrown when some people never leave the infected compartments.
struct EndlessInfection : std::exception {};

class NextGeneration {
 public:
  // `infected` are places in the state. The nodes `totals` keep their values when the infected are
  // taken away. Unless `discrete`, rates are read as those of differential equations.
  NextGeneration(PointGraph& point, const std::vector<int>& infected,
                 const std::vector<int>& totals, bool discrete);

  // Set its parameters first.
  PointProgram& program() { return *program_; }

  // These throw Fault. A probability of 1, which no continuous rate gives, is one of `staying`.
  // The whole matrix, by row.
  std::vector<double> matrix(const double* point);
  // Its spectral radius, or NaN if it is not finite.
  double reproduction_number(const double* point);

  const int size;

 private:
  struct Place {
    int row;
    int column;
  };
  struct Term {
    int column;
    double value;
  };

  void evaluate(const double* point);
  void invert_losses();
  // The rows and columns that `index` numbers, by row.
  void multiply(const std::vector<int>& index, int kept, std::vector<double>& product) const;

  std::vector<Place> infections_;  // The entries of F, and then of V, are the program's outputs.
  std::vector<Place> losses_;
  // Only the places that new infections enter matter to the radius. This numbers them.
  std::vector<int> entered_;
  int entries_ = 0;
  std::unique_ptr<PointProgram> program_;
  std::vector<double> values_;
  std::vector<double> earlier_values_;
  std::vector<std::vector<Term>> time_infected_;  // The rows of V^-1.
  std::vector<double> product_;
  SpectralRadius radius_;
};

}  // namespace epipal
