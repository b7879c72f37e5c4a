// The dense algebra of the samplers. Matrices are square and stored by column, as in R.
#pragma once

#include <vector>

namespace epipal {

using Vector = std::vector<double>;

double dot(const Vector& x, const Vector& y);
// y += scale * x.
void add_scaled(double scale, const Vector& x, Vector& y);
// y += scale * L x and y += scale * L' x, for a lower triangular L.
void add_product(double scale, const Vector& lower, const Vector& x, Vector& y);
void add_transposed_product(double scale, const Vector& lower, const Vector& x, Vector& y);
// Adds scale * x x' to the lower triangle.
void add_outer(double scale, const Vector& x, Vector& matrix);
// Replaces x by the solution z of L z = x.
void solve_lower(const Vector& lower, Vector& x);

// These read the lower triangle. They give nothing if the matrix is not positive definite.
Vector cholesky(const Vector& matrix, int size);
Vector solve_symmetric(const Vector& matrix, const Vector& right);
// The positive definite X for which X precision X = covariance: the geometric mean of `covariance`
// and the inverse of `precision`.
Vector matrix_geometric_mean(const Vector& covariance, const Vector& precision, int size);
Vector inverse_of(const Vector& matrix, int size);
// L L'.
Vector square_of(const Vector& lower, int size);

}  // namespace epipal
