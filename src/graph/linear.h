// Dense linear algebra on runs of numbers of any length.
#pragma once

#include "simd/vec.h"

namespace epipal::EPIPAL_ISA {

inline void add_scaled(double scale, const double* x, double* y, int n) {
  int i = 0;
  for (; i + kLanes <= n; i += kLanes) store(y + i, load(y + i) + scale * load(x + i));
  for (; i < n; ++i) y[i] += scale * x[i];
}

inline double dot(const double* x, const double* y, int n) {
  Vec sums{};
  int i = 0;
  for (; i + kLanes <= n; i += kLanes) sums += load(x + i) * load(y + i);
  double sum = total(sums);
  for (; i < n; ++i) sum += x[i] * y[i];
  return sum;
}

}  // namespace epipal::EPIPAL_ISA
