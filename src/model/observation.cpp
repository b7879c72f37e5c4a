#include "model/observation.h"

#include "model/counts.h"

namespace epipal {

namespace {

class Poisson : public Observation {
 public:
  bool thins() const override { return false; }
  bool is_poisson() const override { return true; }
  Expr log_density(Expr count, Expr mean, Expr /*size*/) const override {
    return log_poisson(count, mean);
  }
  Expr draw(Expr mean, Expr /*size*/) const override { return mean.graph->draw(Op::poisson, mean); }
  Expr variance(Expr mean, Expr /*size*/) const override { return mean; }
  Expr reporting_factor(Expr count, Expr /*mean*/, Expr /*size*/) const override {
    return constant_like(count, 1);
  }
};

// Thinning a Poisson number leaves it Poisson.
class Binomial : public Poisson {
 public:
  bool thins() const override { return true; }
};

// Poisson, with the mean scaled by a gamma factor of shape and rate `size`.
class NegativeBinomial : public Observation {
 public:
  bool thins() const override { return false; }
  bool is_poisson() const override { return false; }
  Expr log_density(Expr count, Expr mean, Expr size) const override {
    return log_negbin(count, mean, size);
  }
  Expr draw(Expr mean, Expr size) const override {
    Graph& graph = *mean.graph;
    const Expr factor = graph.draw(Op::gamma, size, graph.constant(kInfinity)) / size;
    return graph.draw(Op::poisson, mean * factor);
  }
  Expr variance(Expr mean, Expr size) const override { return mean + square(mean) / size; }
  // The gamma factor's posterior mean.
  Expr reporting_factor(Expr count, Expr mean, Expr size) const override {
    return (size + count) / (size + mean);
  }
};

template <class Type>
const Observation& the() {
  static const Type kInstance;
  return kInstance;
}

}  // namespace

const Observation& observation_named(const std::string& name) {
  if (name == "binomial") return the<Binomial>();
  if (name == "poisson") return the<Poisson>();
  if (name == "negbin") return the<NegativeBinomial>();
  throw std::invalid_argument("the core has no observation distribution " + name);
}

}  // namespace epipal
