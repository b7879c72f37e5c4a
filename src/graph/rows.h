// A sparse matrix as a straight-line program on rows: each new row is a weighted sum of earlier
// ones. Rows on the way keep a product of sparse factors from filling in.
#pragma once

#include <vector>

namespace epipal {

// Dense rows are padded with zeros to a multiple of the widest vector.
constexpr int kRowPadding = 8;
// The kernels work on this many columns at a time, so that their rows stay in the first cache.
constexpr int kStrip = 16;

constexpr int padded(int size) { return (size + kRowPadding - 1) / kRowPadding * kRowPadding; }

// Rows are numbered through the inputs, then the intermediate rows, then as many outputs as inputs.
struct RowProgram {
  struct Term {
    int row;
    int weight;  // A position among the weights, which are given when the program runs.
  };

  int size = 0;
  int intermediates = 0;
  std::vector<int> ends;  // For each row but the inputs, the end of its terms.
  std::vector<Term> terms;

  int first_output() const { return size + intermediates; }
  // Numbers of doubles: in a strip of all the rows, and for any kernel to work in.
  std::size_t strip_size() const {
    return static_cast<std::size_t>(first_output() + padded(size)) * kStrip;
  }
  std::size_t workspace() const {
    const std::size_t stride = padded(size);
    return 2 * strip_size() + stride * stride +
           static_cast<std::size_t>(padded(terms.size())) * kRowPadding;
  }
};

// The program of the transposed matrix. Its intermediate rows are in reverse order.
RowProgram transposed(const RowProgram& program);

}  // namespace epipal
