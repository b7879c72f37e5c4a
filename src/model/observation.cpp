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
  // The people are given the count distribution of their mean and variance, which thinning keeps.
  Evidence evidence(Expr count, const Signal& signal, Expr /*size*/) const override {
    const Expr mean = signal.mean;
    const Expr dispersion = allowing(count, signal);
    const Expr at_count = 1 + dispersion * count;
    const Expr inverse = 1 / max(1 + dispersion * mean, kLeastVarianceShare);
    const Expr unseen = max(1 - signal.thinning * mean, 0);
    const Expr variance_ratio = unseen * at_count * square(inverse);
    return {log_dispersed(count, mean, dispersion), (count - mean) * inverse,
            (variance_ratio - 1) * ratio(1, dispersion + signal.thinning)};
  }

 private:
  // A binomial must have room for the count. Below count + kRoom its size bends smoothly away, and
  // keeps half of that room.
  static Expr allowing(Expr count, const Signal& signal) {
    constexpr double kRoom = 0.3;
    const Expr dispersion = signal.spread - signal.thinning;
    if (signal.thinning.is(0)) return dispersion;
    const Expr edge = kRoom / (count + kRoom);
    const Expr lack = max(edge - (1 + dispersion * count), 0);
    const Expr at_count = edge * (1 - lack / (edge + 2 * lack));
    return select(lack, (at_count - 1) * ratio(1, count), dispersion);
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
  // The signal is given a gamma distribution, so the Poisson mean is a product of two gamma
  // factors. This is their mean-field posterior, with the linear-response correction for their
  // correlation. It is exact when either factor is certain.
  Evidence evidence(Expr count, const Signal& signal, Expr size) const override {
    const Expr mean = signal.mean;
    const Expr spread = signal.spread;
    const Expr noise = 1 / size;
    // The count less the Poisson mean's posterior mean is the root of a quadratic.
    const Expr middle = 1 + mean * (spread + noise);
    const Expr root =
        sqrt(2 * middle - 1 + square(mean * (spread - noise)) + 4 * count * mean * spread * noise);
    const Expr residual = 2 * (count - mean) / (middle + root);
    const Expr rough_factor = max(1 + noise * residual, 0);
    const Expr level = (1 + spread * count) / (1 + spread * mean * rough_factor);
    const Expr factor = (1 + noise * count) / (1 + noise * mean * level);
    const Expr expected = mean * level * factor;
    const Expr by_signal = spread * mean * factor;
    const Expr by_noise = noise * mean * level;
    const Expr inverse = 1 / (1 + by_signal + by_noise);
    const Expr coupling = by_signal * by_noise * inverse;
    // The floors leave an impossible count's -Inf to the next term.
    const Expr of_product = log_dispersed(count, mean * factor + kTiny, spread) +
                            log_dispersed(count, mean * level + kTiny, noise) -
                            log_poisson(count, expected + kTiny) + 0.5 * log1p(coupling);
    // When both factors are wide that sums to over 1, which a fit would exploit. It then gives way
    // to the negative binomial of the same variance, as its error nears 0.005.
    constexpr double kWide = 0.2;
    const Expr wideness = square(spread * noise / (spread + noise) * (1 / kWide));
    const Expr of_variance = log_dispersed(count, mean, spread + noise + spread * noise);
    const Expr log_probability = (of_product + (wideness + kTiny) * of_variance) / (1 + wideness);
    const Expr score = residual + coupling * inverse;
    return {log_probability, score, residual - expected * inverse};
  }
};

template <class Type>
const Observation& the() {
  static const Type kInstance;
  return kInstance;
}

}  // namespace

// Two points give the mean of a variance that is quadratic in the signal.
Expr Observation::predictive_variance(const Signal& signal, Expr size) const {
  const Expr reach = signal.mean * sqrt(signal.spread);
  return 0.5 * (variance(signal.mean - reach, size) + variance(signal.mean + reach, size)) +
         square(signal.mean) * (signal.spread - signal.thinning);
}

const Observation& observation_named(const std::string& name) {
  if (name == "binomial") return the<Binomial>();
  if (name == "poisson") return the<Poisson>();
  if (name == "negbin") return the<NegativeBinomial>();
  throw std::invalid_argument("the core has no observation distribution " + name);
}

}  // namespace epipal
