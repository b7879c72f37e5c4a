// Weights, and systematic resampling. A particle of weight zero is never drawn.
#pragma once

#include "filter/cloud.h"

namespace epipal {

// The particles at a row, weighted and then resampled.
struct Generation {
  Generation(int particles, int width, int blocks)
      : cloud(particles, width),
        weights(particles, blocks),
        sums(blocks),
        survivors(own_parents(cloud, blocks)) {}

  Cloud cloud;
  ByBlock<double> weights;
  std::vector<WeightSums> sums;  // By block.
  Parents survivors;             // The parents of the next generation.
};

// Fills `places` with `draws` particles of the cloud, in order. `uniform` is in (0, 1).
void resample(const Cloud& cloud, const double* weights, double weight_sum, double uniform,
              int draws, int* places);

// Does the same for every block of a generation, with a team. Each block is cut into runs of a
// fixed length, so that even one block keeps the team busy, and no result depends on its size.
class Resampler {
 public:
  Resampler(int particles, Span log_weights, Team& team);

  // From the cloud, fills in the rest. A block with no weight left gets no survivors, and nor does
  // any if the caller will draw them itself.
  void operator()(Generation& generation, Key key, bool draws_survivors);

 private:
  struct Run {
    int block;
    Span particles;
    WeightSums sums{};
    double factor = 0;  // From weights relative to the run's largest, to the block's.
    double position = 0;
    int end_draw = 0;
  };

  void for_each_run(const std::function<void(Run&)>& work);
  WeightSums join_runs(int block, double uniform);

  int particles_;
  Span log_weights_;
  Team& team_;
  std::vector<Run> runs_;  // Block by block.
};

}  // namespace epipal
