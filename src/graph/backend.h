// The entry points of the vector code. Each backend_*.cpp compiles backend_body.h for one
// instruction set, after this header, so that the library code they share stays portable.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

#include "graph/program.h"
#include "simd/isa.h"

namespace epipal {

// One variable of all particles: tiles of kTile lanes, `stride` numbers apart.
struct Strided {
  const double* start;
  std::ptrdiff_t stride;
  int particles;

  double operator[](int particle) const {
    return start[(particle / kTile) * stride + particle % kTile];
  }
  // `size` particles from `first`, which starts a tile.
  Strided part(int first, int size) const { return {start + first / kTile * stride, stride, size}; }
};

// Weights this far below the largest count as zero, so that no square is a slow subnormal number.
constexpr double kLeastLogWeight = -300;

struct WeightSums {
  double largest_log;  // NaN if any log weight is.
  double sum;
  double sum_of_squares;
};

// Weighted sums of 1, of the distances from an origin, and of their squares.
struct Deviations {
  double weight;
  double sum;
  double squares;
};

struct Backend {
  double (*apply)(Op op, double a, double b, double c);
  void (*run_scalar)(const Program&, const Instruction*, double* registers, const Ports&);
  void (*run_tile)(const Program&, const double* scalars, double* tiles, const Ports&);
  // Fills whole tiles of `weights` with exp(log weight - largest), and zero in the padding.
  WeightSums (*weigh)(Strided log_weights, double* weights);
  Deviations (*deviations)(Strided values, const double* weights, double origin);
  // y += scale * x.
  void (*add_scaled)(double scale, const double* x, double* y, int n);
  double (*dot)(const double* x, const double* y, int n);
};

const Backend& active_backend();

namespace portable {
const Backend& backend();
}
namespace avx2 {
const Backend& backend();
}
namespace avx512 {
const Backend& backend();
}

}  // namespace epipal
