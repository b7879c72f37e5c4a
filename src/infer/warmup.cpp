#include "infer/warmup.h"

#include <cmath>

namespace epipal {

bool ends_window(int done, int warmup) {
  constexpr int kShortest = 15;
  int last = 0;
  for (const double share : {0.05, 0.1, 0.175, 0.3, 0.5, 0.8}) {
    const int end = static_cast<int>(share * warmup);
    if (end - last < kShortest) continue;
    if (end == done) return true;
    last = end;
  }
  return false;
}

void add_draw(const Vector& position, Moments& moments) {
  if (moments.draws == 0) {
    moments.mean = position;
    moments.scatter.assign(position.size() * position.size(), 0);
  }
  const double share = 1.0 / ++moments.draws;
  Vector offset = position;
  add_scaled(-1, moments.mean, offset);
  add_scaled(share, offset, moments.mean);
  add_outer(1 - share, offset, moments.scatter);
}

void update_factor(Chain& chain, double efficiency, double stretch) {
  const int size = count(chain.point.position);
  // A covariance of this size needs about as many draws as it has rows before it says anything.
  const auto blend = [&](const Vector& present, const Moments& moments) {
    const double trust = efficiency * moments.draws / (efficiency * moments.draws + size + 2);
    if (present.empty() || moments.draws < 2) return present;
    Vector blended(present.size());
    add_scaled(1 - trust, present, blended);
    add_scaled(trust / (moments.draws - 1), moments.scatter, blended);
    return blended;
  };
  Vector present = square_of(chain.factor, size);
  for (double& entry : present) entry *= stretch * stretch;
  Vector covariance = blend(present, chain.window);
  if (chain.slopes.draws > 0) {
    covariance =
        matrix_geometric_mean(covariance, blend(inverse_of(present, size), chain.slopes), size);
  }
  Vector factor = cholesky(covariance, size);
  if (!factor.empty()) chain.factor = std::move(factor);
}

void tune_step(double excess_acceptance, StepSize& step) {
  ++step.updates;
  step.log_size += 1.5 * std::pow(step.updates + 3, -0.6) * excess_acceptance;
  step.mean_log_size += (step.log_size - step.mean_log_size) * 2 / (step.updates + 1);
}

void settle_step(StepSize& step) {
  if (step.updates > 0) step.log_size = step.mean_log_size;
  step.updates = 0;
}

}  // namespace epipal
