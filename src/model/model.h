// A model and a schedule, as docs/formats.md describes them but with indices from 0.
#pragma once

#include <string>
#include <vector>

#include "graph/graph.h"

namespace epipal {

// A vector-valued node of the model's expression graph.
struct Formula {
  enum class Kind {
    constant,
    param,
    state,
    latent,
    previous,
    covariate,
    time,
    elementwise,
    reduction,
    index,
    concat,
    matmul,
    hold,
    call
  };
  using Function = Expr (*)(const Exprs& arguments);

  Kind kind = Kind::constant;
  Function function = nullptr;  // For elementwise and reduction.
  std::vector<int> args;
  int size = 1;
  std::vector<double> numbers;  // For constant.
  std::vector<int> indices;     // For the other kinds: positions, the item, or dimensions.
};

struct Flow {
  int from;  // kNone for births.
  int to;    // kNone for deaths.
  bool is_rate;
  int node;
  std::vector<int> target;
};

class Observation;

struct Stream {
  bool incidence;
  bool pool;
  const Observation* observation;
  std::vector<int> sources;
  std::vector<int> reports;
  int background;
  int size;
};

enum class Family { normal, gamma, beta, lognormal, uniform, exponential };

struct Latent {
  Family family;
  std::vector<int> args;
  int lower;
  int upper;
  int start;
  bool shared;
  bool every_step;
  bool reporting;
};

// `rounded` goes up or down at random, which keeps the mean of a fraction of a person.
enum class InitialDraw { fixed, rounded, poisson, multinomial };

struct Model {
  int compartments = 0;
  int strata = 1;
  int params = 0;
  double dt = 1;
  InitialDraw initial_draw = InitialDraw::fixed;
  std::vector<Formula> formulas;
  std::vector<int> initial;
  std::vector<Flow> flows;
  std::vector<Stream> streams;
  std::vector<Latent> latents;
  std::shared_ptr<Host> host;

  // Where a compartment or a flow has its value for a stratum.
  int at(int item, int stratum) const { return item * strata + stratum; }
  int size_of(const Latent& latent) const { return latent.shared ? 1 : strata; }
};

// By cell and row; NaN if missing.
using Counts = std::vector<std::vector<double>>;

struct Schedule {
  std::vector<int> steps;
  std::vector<double> step_times;
  Counts counts;
  std::vector<std::vector<int>> opens;                       // By cell and row, or kNone.
  std::vector<std::vector<std::vector<double>>> covariates;  // By covariate, stratum and step.

  int rows() const { return count(steps); }
  int first_step(int row) const { return row == 0 ? 0 : steps[row - 1]; }
};

}  // namespace epipal
