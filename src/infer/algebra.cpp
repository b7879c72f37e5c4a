// The only file that includes Eigen, which is slow to compile.
#include "infer/algebra.h"

#define EIGEN_DONT_PARALLELIZE
#define EIGEN_DONT_VECTORIZE  // Vectorised sums depend on the alignment of their operands.
#include <Eigen/Cholesky>

namespace epipal {

namespace {

Eigen::Index size_of(const Vector& x) { return static_cast<Eigen::Index>(x.size()); }

Eigen::Map<const Eigen::VectorXd> view(const Vector& x) { return {x.data(), size_of(x)}; }
Eigen::Map<Eigen::VectorXd> view(Vector& x) { return {x.data(), size_of(x)}; }

// The part of column j from the diagonal down.
template <class Matrix>
auto column(Matrix& matrix, Eigen::Index size, Eigen::Index j) {
  return view(matrix).segment(j * size + j, size - j);
}

// Replaces x by the solution z of L L' z = x.
void solve_factored(const Vector& lower, Vector& x) {
  const Eigen::Index n = size_of(x);
  solve_lower(lower, x);
  for (Eigen::Index j = n - 1; j >= 0; --j) {
    const auto part = column(lower, n, j);
    x[j] = (x[j] - part.tail(n - j - 1).dot(view(x).tail(n - j - 1))) / part[0];
  }
}

}  // namespace

double dot(const Vector& x, const Vector& y) { return view(x).dot(view(y)); }

void add_scaled(double scale, const Vector& x, Vector& y) { view(y) += scale * view(x); }

void add_product(double scale, const Vector& lower, const Vector& x, Vector& y) {
  const Eigen::Index n = size_of(x);
  for (Eigen::Index j = 0; j < n; ++j) view(y).tail(n - j) += scale * x[j] * column(lower, n, j);
}

void add_transposed_product(double scale, const Vector& lower, const Vector& x, Vector& y) {
  const Eigen::Index n = size_of(x);
  for (Eigen::Index j = 0; j < n; ++j) y[j] += scale * column(lower, n, j).dot(view(x).tail(n - j));
}

void add_outer(double scale, const Vector& x, Vector& matrix) {
  const Eigen::Index n = size_of(x);
  for (Eigen::Index j = 0; j < n; ++j) column(matrix, n, j) += scale * x[j] * view(x).tail(n - j);
}

void solve_lower(const Vector& lower, Vector& x) {
  const Eigen::Index n = size_of(x);
  for (Eigen::Index j = 0; j < n; ++j) {
    x[j] /= lower[j * n + j];
    view(x).tail(n - j - 1) -= x[j] * column(lower, n, j).tail(n - j - 1);
  }
}

Vector cholesky(const Vector& matrix, int size) {
  if (matrix.empty()) return {};
  const Eigen::LLT<Eigen::MatrixXd> factors(
      Eigen::Map<const Eigen::MatrixXd>(matrix.data(), size, size));
  Vector lower(matrix.size());
  for (int j = 0; j < size; ++j) column(lower, size, j) = factors.matrixLLT().col(j).tail(size - j);
  return factors.info() == Eigen::Success && view(lower).allFinite() ? lower : Vector{};
}

Vector solve_symmetric(const Vector& matrix, const Vector& right) {
  const Vector lower = cholesky(matrix, static_cast<int>(right.size()));
  if (lower.empty()) return {};
  Vector x = right;
  solve_factored(lower, x);
  return x;
}

Vector inverse_of(const Vector& matrix, int size) {
  const Vector lower = cholesky(matrix, size);
  Vector inverse;
  for (int j = 0; j < size && !lower.empty(); ++j) {
    Vector x(size);
    x[j] = 1;
    solve_factored(lower, x);
    inverse.insert(inverse.end(), x.begin(), x.end());
  }
  return inverse;
}

// Arithmetic and harmonic means, taken in turn, close in quadratically on the geometric one.
Vector matrix_geometric_mean(const Vector& covariance, const Vector& precision, int size) {
  Vector upper = covariance;
  Vector lower_inverse = precision;
  for (int round = 0; round < 8; ++round) {
    const Vector upper_inverse = inverse_of(upper, size);
    const Vector lower = inverse_of(lower_inverse, size);
    if (upper_inverse.empty() || lower.empty()) return {};
    view(upper) = 0.5 * (view(upper) + view(lower));
    view(lower_inverse) = 0.5 * (view(lower_inverse) + view(upper_inverse));
  }
  return upper;
}

Vector square_of(const Vector& lower, int size) {
  Vector square(lower.size());
  for (auto first = lower.begin(); first != lower.end(); first += size) {
    add_outer(1, Vector(first, first + size), square);
  }
  return square;
}

}  // namespace epipal
