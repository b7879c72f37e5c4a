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
#include "graph/rows.h"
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

// Takes `adjoint` from that of J P J' to that of P, and adds to those of the first `varying`
// weights.
struct CongruenceAdjoint {
  const RowProgram& program;
  const RowProgram& transposed;
  const double* weights;
  int varying;
  const double* covariance;
  double* adjoint;
  double* by_weights;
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

  // The matrices below are padded as in rows.h, and `work` has room for the program's workspace().
  void (*apply_rows)(const RowProgram&, const double* weights, double* matrix, int columns,
                     double* work);
  void (*congruence)(const RowProgram&, const double* weights, const double* from, double* to,
                     double* work);
  void (*congruence_adjoint)(const CongruenceAdjoint&, double* work);
  // to = from + scale x x'.
  void (*add_outer)(const double* from, double scale, const double* x, int size, double* to);
  // The weighted sum of a matrix's rows.
  void (*combine_rows)(const double* weights, const double* matrix, int rows, int columns,
                       double* to);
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
