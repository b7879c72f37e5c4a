// Log probabilities of counts, with every constant. They are written as deviances, so that they
// keep their digits at counts in the billions, and the parts that depend on data alone fold away.
#pragma once

#include "graph/expr.h"

namespace epipal {

// y log(mean / y), which is 0 at y = 0.
inline Expr count_times_log_ratio(Expr y, Expr mean) {
  return y * log(mean * ratio(1, y) + equal(y, 0));
}

inline Expr log_poisson(Expr y, Expr mean) {
  return count_times_log_ratio(y, mean) + ((y - factorial_remainder(y)) - mean);
}

inline Expr log_negbin(Expr y, Expr mean, Expr size) {
  const Expr constant = factorial_remainder(y + size) - factorial_remainder(size) -
                        factorial_remainder(y) - log1p(y / size);
  const Expr gain = (y + size) / (mean + size);
  const Expr excess = (y - mean) / (mean + size);
  const Expr log_gain = select(excess < -0.5, log(gain), log1p(max(excess, -0.5)));
  return constant + size * log_gain + count_times_log_ratio(y, mean * gain);
}

// For y >= 0. It is -Inf above `trials`.
inline Expr log_binomial(Expr y, Expr trials, Expr chance) {
  const Expr n = max(trials, y);
  const Expr missed = n - y;
  const Expr mean = n * chance;
  const Expr value = (factorial_remainder(n) - factorial_remainder(missed)) +
                     (count_times_log_ratio(y, mean) - factorial_remainder(y)) +
                     missed * log1p(max(ratio(y - mean, missed), -1));
  return select(y <= trials, value, -kInfinity);
}

// A count's variance is never taken to be less than this share of its mean.
constexpr double kLeastVarianceShare = 1e-12;

// The count with variance mean + dispersion mean^2: negative binomial above 0, Poisson at 0 and
// binomial below. One formula serves all three, so it is smooth through 0. It needs
// 1 + dispersion y to be positive.
inline Expr log_dispersed(Expr y, Expr mean, Expr dispersion) {
  // The error of Stirling's formula at 1 / x, continued as an odd function.
  const auto stirling = [](Expr x) {
    constexpr double kSeriesBelow = 0.02;
    const Expr size = 1 / max(abs(x), kSeriesBelow);
    const Expr error = factorial_remainder(size) - (0.5 * log(size) + kLogSqrtTwoPi);
    const Expr series = x * (1. / 12 - square(x) * (1. / 360 - square(x) * (1. / 1260)));
    return select(abs(x) < kSeriesBelow, series, select(x < 0, -error, error));
  };
  const Expr at_count = 1 + dispersion * y;
  const Expr constant = stirling(dispersion / at_count) - stirling(dispersion) -
                        0.5 * log(at_count) - factorial_remainder(y);
  const Expr inverse = 1 / max(1 + dispersion * mean, kLeastVarianceShare);
  const Expr gain = at_count * inverse;
  const Expr excess = gain - 1;
  const Expr log_per_excess =
      select(abs(excess) < 1e-5, 1 - excess * (0.5 - excess * (1. / 3)), ratio(log(gain), excess));
  return constant + (y - mean) * inverse * log_per_excess + count_times_log_ratio(y, mean * gain);
}

}  // namespace epipal
