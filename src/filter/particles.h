// The particle filter: PALSMC or exact, as the model was compiled.
#pragma once

#include "filter/resample.h"

namespace epipal {

struct FilterOptions {
  int particles = 1000;
  int threads = 1;
  bool lookahead = false;
  bool keep_history = false;  // For trajectories.
};

class ParticleFilter {
 public:
  // Called after each row, on the thread that called run().
  using Observer = std::function<void(int row, const Generation& generation)>;

  ParticleFilter(const Compiled& compiled, FilterOptions options);

  // The log of an unbiased estimate of the likelihood of the first `rows` rows; with several
  // blocks, of the block approximation. It stops with -Inf at a row where a block has no weight
  // left. Throws Fault.
  double run(const double* params, Key seed, int rows, const Poll& poll = {},
             const Observer& observer = {});

  // Without history, only the last two rows are kept.
  const Generation& generation(int row) const { return generations_[slot(row)]; }
  // The log-likelihood of each block at the latest row.
  const std::vector<double>& increments() const { return increments_; }
  // The log weights that the lookahead carried into the latest row.
  const ByBlock<double>& carried() const { return carried_; }
  const Compiled& compiled() const { return compiled_; }
  const FilterOptions& options() const { return options_; }
  Team& team() { return team_; }
  void for_each_block(const std::function<void(int block)>& work);

  // The keys of a row's independent sets of draws.
  enum Purpose { kPropagate, kResample, kLookAhead, kSample };
  static Key key_for(Key seed, int row, Purpose purpose) {
    return subkey(subkey(seed, row + 1), purpose);
  }

 private:
  int slot(int row) const { return (row + 1) % count(generations_); }
  void add_carried(Cloud& cloud, int block);
  void resample_ahead(Generation& generation, int block, Key key);

  const Compiled& compiled_;
  FilterOptions options_;
  Team team_;
  Propagator propagator_;
  Resampler resampler_;
  std::vector<Generation> generations_;
  std::vector<double> increments_;

  // For the lookahead.
  Generation trial_;
  ByBlock<double> carried_;
  ByBlock<double> next_carried_;
};

}  // namespace epipal
