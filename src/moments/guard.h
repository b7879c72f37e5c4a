// What keeps a count's regression from doing the impossible. Each guard has a continuous slope, and
// scales a row and a column of the covariance, which keeps that positive semi-definite.
#pragma once

#include <array>
#include <cmath>

#include "moments/pass.h"

namespace epipal {

// A count moves a latent by less than this many of its standard deviations.
constexpr double kFurthestShift = 4;
// Nor may it raise a latent's variance, but for a rounded corner where the rise is about this share.
constexpr double kSlightRise = 0.02;

// What the regression would do to one variable: the shift of its mean and the growth of its
// variance, and also the factor by which it multiplies the signal.
enum ProposalPart { kMean, kShift, kVariance, kGrowth, kFactor, kProposalParts };
template <class Number>
using Proposed = std::array<Number, kProposalParts>;

inline Proposed<double> proposal_for(const Block& block, int member, const Regression& regression,
                                     const Frame& before) {
  const double covariance = regression.column[member];
  return {before.means[block.members[member].mean], regression.gain * covariance,
          regression.covariance[member * (block.stride() + 1)],
          regression.curvature * covariance * covariance, regression.factor};
}

// A number with its derivatives by each part of a proposal.
struct Dual {
  Dual(double value = 0) : value(value) {}  // NOLINT(google-explicit-constructor)
  Dual(double value, double by_a, const Dual& a, double by_b, const Dual& b) : value(value) {
    for (int i = 0; i < kProposalParts; ++i) slopes[i] = by_a * a.slopes[i] + by_b * b.slopes[i];
  }
  double value;
  Proposed<double> slopes{};
};

inline Dual operator+(const Dual& a, const Dual& b) { return {a.value + b.value, 1, a, 1, b}; }
inline Dual operator-(const Dual& a, const Dual& b) { return {a.value - b.value, 1, a, -1, b}; }
inline Dual operator*(const Dual& a, const Dual& b) {
  return {a.value * b.value, b.value, a, a.value, b};
}
inline Dual operator/(const Dual& a, const Dual& b) {
  const double quotient = a.value / b.value;
  return {quotient, 1 / b.value, a, -quotient / b.value, b};
}
inline bool operator<(const Dual& a, const Dual& b) { return a.value < b.value; }

inline double root(double x) { return std::sqrt(x); }
inline Dual root(const Dual& x) {
  const double value = std::sqrt(x.value);
  return {value, 0.5 / value, x, 0, x};
}

template <class Number>
struct Guarded {
  Number shift;
  Number scale;
};

// A mean rises freely half way to a bound, and falls freely by a share 1 / (1 + factor). That is also
// a half for a count that was expected. It is always more than the signal loses, so a Poisson state
// is never held back.
inline bool needs_guard(const Block::Member& member, double mean, double shift, double factor) {
  return member.is_latent || mean + shift * (1 + factor) < member.lower ||
         mean + 2 * shift > member.upper;
}

template <class Number>
Guarded<Number> guard(const Block::Member& member, const Proposed<Number>& proposed) {
  const auto& [mean, shift, variance, growth, factor] = proposed;
  Guarded<Number> result{shift, 1};
  // The likelihood takes the whole of a gross surprise, but a latent does not.
  if (member.is_latent && kFaint < variance) {
    const Number surprise = shift * shift / (kFurthestShift * kFurthestShift * variance);
    result.shift = shift / root(root(1 + surprise * surprise));
    if (0 < growth) {
      const Number rise = growth / variance;
      result.scale = 1 / root(1 + rise * (rise / root(rise * rise + kSlightRise * kSlightRise)));
    }
  }
  const bool falls = result.shift < 0;
  const double bound = falls ? member.lower : member.upper;
  if (std::isinf(bound)) return result;
  const double side = falls ? -1 : 1;
  const Number room = side * (bound - mean);
  const Number distance = side * result.shift;
  if (room < kFaint) return {0, room < distance ? 0 : result.scale};
  const Number free = falls ? room / (factor + 1) : 0.5 * room;
  const Number stretch = falls ? free * factor : free;
  const Number overshoot = distance - free;
  if (overshoot < 0) return result;
  // What is left of the last stretch falls like a hyperbola.
  const Number left = stretch / (stretch + overshoot);
  return {side * (1 - kLeastShare) * (free + overshoot * left), result.scale * left * (2 - left)};
}

}  // namespace epipal
