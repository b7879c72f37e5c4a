// The cells of a model's streams, and the variables that a particle carries.
#pragma once

#include "filter/plan.h"
#include "model/model.h"

namespace epipal {

// A stream in one stratum, or a pooled stream (stratum 0).
struct Cell {
  int stream;
  int stratum;
  int carry;  // The variable that holds the count so far of a window open across rows, or kNone.
};

// A compartment or flow in one stratum, and the cells that share out its members.
struct Source {
  struct Term {
    int cell;
    int report;
  };
  int index;  // Into the state or the flows.
  int stratum;
  std::vector<Term> terms;
};

// A run of variables.
struct Span {
  int first = 0;
  int size = 0;
  int end() const { return first + size; }
};

struct Layout {
  Layout(const Model& model, const Schedule& schedule, const Plan& plan);

  std::vector<Cell> cells;
  std::vector<Source> incidence_sources;
  std::vector<Source> prevalence_sources;
  std::vector<int> previous_of;  // By latent: the first variable of its last value, or kNone.
  std::vector<int> block_of;     // By stratum.
  int blocks = 1;

  // A particle's variables, in order. The rest are results, which the next interval never reads.
  Span carried;      // The compartments, Markov latents, open windows, and last the swarm.
  Span swarm;        // The wandering parameters of iterated filtering.
  Span log_weights;  // By block.
  Span latents;
  Span prior_log_weights;  // By block: what the log weight was before the row's counts.
  Span means;              // By cell: the expected count, given earlier rows.
  Span log_probabilities;  // By cell.
  Span draws;              // By cell: a count drawn without sight of the row's own.

  std::vector<int> stratum_of;  // By variable: one of the strata whose block resamples it.
};

}  // namespace epipal
