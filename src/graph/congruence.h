// J P J' for a sparse J and a dense symmetric P, and its adjoint. P's rows are padded, in number
// and in length. J P is a run of J's program on P's rows, and the rest a run on its transpose.
#pragma once

#include "graph/rows.h"
#include "simd/vec.h"

#define EPIPAL_UNROLLED _Pragma("GCC unroll 8")

namespace epipal::EPIPAL_ISA {

// A square of numbers, by row. An array of vectors would lose their alignment as a template's type.
struct Square {
  Vec rows[kLanes];
};

// The even (or odd) runs of `run` lanes of `a`, each followed by the same run of `b`.
template <std::size_t run, std::size_t odd, std::size_t... lane>
EPIPAL_INLINE Vec interleave(Vec a, Vec b, std::index_sequence<lane...> /*all*/) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, ((lane & run ? kLanes + lane - run : lane) + odd * run)...);
#else
  return __builtin_shuffle(a, b, Bits{((lane & run ? kLanes + lane - run : lane) + odd * run)...});
#endif
}

template <std::size_t run = 1>
EPIPAL_INLINE void transpose(Square& square) {
  if constexpr (run < kLanes) {
    EPIPAL_UNROLLED
    for (std::size_t i = 0; i < kLanes; ++i) {
      if ((i & run) != 0) continue;
      const Vec a = square.rows[i];
      const Vec b = square.rows[i + run];
      square.rows[i] = interleave<run, 0>(a, b, std::make_index_sequence<kLanes>());
      square.rows[i + run] = interleave<run, 1>(a, b, std::make_index_sequence<kLanes>());
    }
    transpose<2 * run>(square);
  }
}

EPIPAL_INLINE Square load_square(const double* from, int stride) {
  Square square;
  EPIPAL_UNROLLED
  for (int i = 0; i < kLanes; ++i) square.rows[i] = load(from + i * stride);
  return square;
}

EPIPAL_INLINE void store_square(double* to, int stride, const Square& square) {
  EPIPAL_UNROLLED
  for (int i = 0; i < kLanes; ++i) store(to + i * stride, square.rows[i]);
}

// `width` columns of all the rows of a program.
template <int width>
class Strip {
 public:
  static constexpr int kVectors = width / kLanes;

  // Takes the inputs from a matrix, and works out the intermediate rows.
  EPIPAL_INLINE Strip(const RowProgram& program, const double* weights, const double* from,
                      int stride, double* work)
      : program_(program), weights_(weights), rows_(work) {
    for (int i = 0; i < program.size; ++i) {
      EPIPAL_UNROLLED
      for (int k = 0; k < width; k += kLanes) store(row(i) + k, load(from + i * stride + k));
    }
    make(program.size, program.first_output());
  }

  EPIPAL_INLINE double* row(int i) const { return rows_ + i * width; }
  EPIPAL_INLINE double* output(int i) const { return row(program_.first_output() + i); }

  // The outputs from `first` on, and the padding.
  EPIPAL_INLINE void make_outputs(int first) const {
    const int size = program_.size;
    make(program_.first_output() + first, program_.first_output() + size);
    for (int i = size; i < padded(size); ++i) {
      EPIPAL_UNROLLED
      for (int k = 0; k < width; k += kLanes) store(output(i) + k, Vec{});
    }
  }

 private:
  EPIPAL_INLINE void make(int first, int end) const {
    const int* ends = program_.ends.data() + (first - program_.size);
    const RowProgram::Term* terms = program_.terms.data();
    const double* weights = weights_;
    double* rows = rows_;
    int t = first == program_.size ? 0 : ends[-1];
    for (int i = first; i < end; ++i) {
      Vec sums[kVectors] = {};
      for (const int last = *ends++; t < last; ++t) {
        const double weight = weights[terms[t].weight];
        const double* from = rows + terms[t].row * width;
        EPIPAL_UNROLLED
        for (int k = 0; k < kVectors; ++k) sums[k] += weight * load(from + k * kLanes);
      }
      EPIPAL_UNROLLED
      for (int k = 0; k < kVectors; ++k) store(rows + i * width + k * kLanes, sums[k]);
    }
  }

  const RowProgram& program_;
  const double* weights_;
  double* rows_;
};

// A pass is a struct, as a lambda would not share this file's instruction set in every compiler.
template <class Pass>
EPIPAL_INLINE void by_strips(int columns, const Pass& pass) {
  int first = 0;
  for (; columns - first > kRowPadding; first += kStrip) pass.template run<kStrip>(first);
  if (first < columns) pass.template run<kRowPadding>(first);
}

// What a pass applies, and to what.
struct Product {
  const RowProgram& program;
  const double* weights;
  const double* from;
  int stride;
  double* work;

  template <int width>
  EPIPAL_INLINE Strip<width> strip(int first) const {
    return {program, weights, from + first, stride, work};
  }
};

struct PlainPass {
  Product product;
  double* to;

  template <int width>
  void run(int first) const {
    const Strip<width> strip = product.strip<width>(first);
    strip.make_outputs(0);
    for (int i = 0; i < product.program.size; ++i) {
      std::memcpy(to + i * product.stride + first, strip.output(i), width * sizeof(double));
    }
  }
};

struct TransposingPass {
  Product product;
  double* to;

  template <int width>
  void run(int first) const {
    const Strip<width> strip = product.strip<width>(first);
    strip.make_outputs(0);
    const int stride = product.stride;
    for (int k = 0; k < width; k += kLanes) {
      for (int i = 0; i < stride; i += kLanes) {
        Square square = load_square(strip.output(i) + k, width);
        transpose(square);
        store_square(to + (first + k) * stride + i, stride, square);
      }
    }
  }
};

// Only the lower triangle is worked out. Mirroring it also removes the antisymmetric part of the
// rounding error, which no count would ever shrink.
struct SymmetricPass {
  Product product;
  double* to;

  template <int width>
  EPIPAL_INLINE void finish(const Strip<width>& strip, int first) const {
    strip.make_outputs(first);
    const int stride = product.stride;
    for (int j = first; j < first + width; j += kLanes) {
      for (int i = j; i < stride; i += kLanes) {
        Square square = load_square(strip.output(i) + (j - first), width);
        if (i > j) store_square(to + i * stride + j, stride, square);
        transpose(square);
        if (i == j) {
          const Square original = load_square(strip.output(i) + (j - first), width);
          EPIPAL_UNROLLED
          for (int k = 0; k < kLanes; ++k) {
            square.rows[k] = 0.5 * (square.rows[k] + original.rows[k]);
          }
        }
        store_square(to + j * stride + i, stride, square);
      }
    }
  }

  template <int width>
  void run(int first) const {
    finish(product.strip<width>(first), first);
  }
};

// The last pass of the adjoint, whose rows are the adjoints of the forward program's. A weight's
// own adjoint is the dot product of the two rows that it joins, left as a vector of partial sums.
struct AdjointPass {
  SymmetricPass backward;
  Product forward;
  int varying;
  double* partial_sums;

  template <int width>
  void run(int first) const {
    const Strip<width> adjoints = backward.product.strip<width>(first);
    const Strip<width> values = forward.strip<width>(first);
    const RowProgram& program = forward.program;
    const RowProgram::Term* terms = program.terms.data();
    const int kept = program.intermediates;
    for (int made = 0, t = 0; made < kept + program.size; ++made) {
      const double* up = adjoints.row(made < kept ? program.size + kept - 1 - made : made - kept);
      for (const int last = program.ends[made]; t < last; ++t) {
        if (terms[t].weight >= varying) continue;
        double* sum = partial_sums + terms[t].weight * kLanes;
        const double* value = values.row(terms[t].row);
        Vec sums = load(sum);
        EPIPAL_UNROLLED
        for (int k = 0; k < width; k += kLanes) sums += load(up + k) * load(value + k);
        store(sum, sums);
      }
    }
    backward.finish(adjoints, first);
  }
};

inline void apply_rows(const RowProgram& program, const double* weights, double* matrix,
                       int columns, double* work) {
  by_strips(columns, PlainPass{{program, weights, matrix, padded(columns), work}, matrix});
}

inline void congruence(const RowProgram& program, const double* weights, const double* from,
                       double* to, double* work) {
  const int stride = padded(program.size);
  double* half = work + program.strip_size();
  by_strips(program.size, TransposingPass{{program, weights, from, stride, work}, half});
  by_strips(program.size, SymmetricPass{{program, weights, half, stride, work}, to});
}

inline void congruence_adjoint(const CongruenceAdjoint& task, double* work) {
  const int size = task.program.size;
  const int stride = padded(size);
  double* forward_work = work + task.program.strip_size();
  double* half = forward_work + task.program.strip_size();
  const Product first{task.transposed, task.weights, task.adjoint, stride, work};
  const Product second{task.transposed, task.weights, half, stride, work};
  const Product forward{task.program, task.weights, task.covariance, stride, forward_work};
  // The Jacobian's weights come first, so none past its number of terms is its own.
  const int varying = std::min(task.varying, static_cast<int>(task.program.terms.size()));
  double* partial_sums = half + stride * stride;
  for (int i = 0; i < padded(varying); ++i) store(partial_sums + i * kLanes, Vec{});
  by_strips(size, TransposingPass{first, half});
  by_strips(size, AdjointPass{{second, task.adjoint}, forward, varying, partial_sums});
  for (int i = 0; i < varying; i += kLanes) {
    Square square = load_square(partial_sums + i * kLanes, kLanes);
    transpose(square);
    Vec sums = square.rows[0];
    EPIPAL_UNROLLED
    for (int k = 1; k < kLanes; ++k) sums += square.rows[k];
    // J stands on both sides of P. Lanes past the last weight add zero.
    store(task.by_weights + i, load(task.by_weights + i) + 2 * sums);
  }
}

inline void add_outer(const double* from, double scale, const double* x, int size, double* to) {
  const int stride = padded(size);
  for (int i = 0; i < size; ++i) {
    const double weight = scale * x[i];
    for (int k = 0; k < stride; k += kLanes) {
      store(to + i * stride + k, load(from + i * stride + k) + weight * load(x + k));
    }
  }
}

inline void combine_rows(const double* weights, const double* matrix, int rows, int columns,
                         double* to) {
  const int stride = padded(columns);
  constexpr int kVectors = kRowPadding / kLanes;
  for (int first = 0; first < stride; first += kRowPadding) {
    Vec sums[kVectors] = {};
    for (int i = 0; i < rows; ++i) {
      EPIPAL_UNROLLED
      for (int k = 0; k < kVectors; ++k) {
        sums[k] += weights[i] * load(matrix + i * stride + first + k * kLanes);
      }
    }
    EPIPAL_UNROLLED
    for (int k = 0; k < kVectors; ++k) store(to + first + k * kLanes, sums[k]);
  }
}

}  // namespace epipal::EPIPAL_ISA

#undef EPIPAL_UNROLLED
