// The distributions of a stream's counts. Each is one type, and no other file names any of them.
#pragma once

#include <string>

#include "graph/graph.h"

namespace epipal {

// What the moment filter knows of a count's expected value before the count is seen. Both
// `spread` and `thinning` are relative to the mean squared, so scaling the signal leaves them
// alone.
struct Signal {
  Expr mean;
  Expr spread;    // The variance of the expected value.
  Expr thinning;  // How far the count's variance given the people falls short of Poisson.
};

// What a count says. A variable whose covariance with the signal is c times its mean moves by
// c score, and its variance changes by c^2 excess.
struct Evidence {
  Expr log_probability;
  Expr score;
  Expr excess;
};

// A count's distribution given its mean. `size` is the stream's own argument, or 1 if it has none.
class Observation {
 public:
  virtual ~Observation() = default;

  // Whether each person is counted or not, so that whole people give a binomial count. The other
  // functions then describe the count of a Poisson number of people, which is what the PAL has.
  virtual bool thins() const = 0;
  // Whether the density is Poisson's, for which proposals have closed forms.
  virtual bool is_poisson() const = 0;

  virtual Expr log_density(Expr count, Expr mean, Expr size) const = 0;
  virtual Expr draw(Expr mean, Expr size) const = 0;
  virtual Expr variance(Expr mean, Expr size) const = 0;
  // For the PAL's update: the factor by which the count scales the chance of having been reported.
  virtual Expr reporting_factor(Expr count, Expr mean, Expr size) const = 0;
  // For the moment filter's update.
  virtual Evidence evidence(Expr count, const Signal& signal, Expr size) const = 0;

  // The count's variance before the people are known.
  Expr predictive_variance(const Signal& signal, Expr size) const;
};

// Throws std::invalid_argument for a name that none has.
const Observation& observation_named(const std::string& name);

}  // namespace epipal
