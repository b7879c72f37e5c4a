#include "filter/resample.h"

#include <cmath>

namespace epipal {
namespace {

// A run's weights fit in the first cache, and are worth handing to a thread.
constexpr int kRun = 16 * kTile;

// Fills the draws from `position` up to `end_draw`, each unit of weight taking `scale` of them.
// Each particle marks the first draw that could be its own, and a running maximum fills the rest.
// Neither loop has a branch that depends on the weights.
void draw_from(const Cloud& cloud, const double* weights, Span particles, double scale,
               double position, int end_draw, int* places) {
  const int first_draw = static_cast<int>(position);
  if (first_draw >= end_draw) return;
  int end = particles.end();
  while (end > particles.first + 1 && weights[end - 1] == 0) --end;
  std::fill(places + first_draw, places + end_draw, 0);
  for (int first = particles.first; first < end; first += kTile) {
    const int first_place = cloud.place_of(first);
    const int lanes = std::min(kTile, end - first);
    for (int lane = 0; lane < lanes; ++lane) {
      const int draw = static_cast<int>(position);
      if (draw >= end_draw) break;
      places[draw] = first_place + lane;
      position += weights[first + lane] * scale;
    }
  }
  int latest = 0;
  for (int i = first_draw; i < end_draw; ++i) places[i] = latest = std::max(latest, places[i]);
}

}  // namespace

void resample(const Cloud& cloud, const double* weights, double weight_sum, double uniform,
              int draws, int* places) {
  draw_from(cloud, weights, {0, cloud.particles()}, draws / weight_sum, uniform, draws, places);
}

Resampler::Resampler(int particles, Span log_weights, Team& team)
    : particles_(particles), log_weights_(log_weights), team_(team) {
  for (int block = 0; block < log_weights.size; ++block) {
    for (int first = 0; first < particles; first += kRun) {
      runs_.push_back({block, {first, std::min(kRun, particles - first)}});
    }
  }
}

void Resampler::for_each_run(const std::function<void(Run&)>& work) {
  team_.share(0, count(runs_), [&](int /*member*/, int begin, int end) {
    for (int i = begin; i < end; ++i) work(runs_[i]);
  });
}

// Puts a block's runs on one scale, and gives each its stretch of the draws.
WeightSums Resampler::join_runs(int block, double uniform) {
  const std::ptrdiff_t each = count(runs_) / log_weights_.size;
  const auto first = runs_.begin() + block * each;
  const auto end = first + each;
  WeightSums total{-kInfinity, 0, 0};
  for (auto run = first; run != end; ++run) {
    if (std::isnan(run->sums.largest_log)) return run->sums;
    total.largest_log = std::max(total.largest_log, run->sums.largest_log);
  }
  if (total.largest_log == -kInfinity) return total;
  auto last_alive = first;
  for (auto run = first; run != end; ++run) {
    const double relative = run->sums.largest_log - total.largest_log;
    run->factor = relative < kLeastLogWeight ? 0 : std::exp(relative);
    total.sum += run->factor * run->sums.sum;
    total.sum_of_squares += run->factor * run->factor * run->sums.sum_of_squares;
    if (run->factor > 0) last_alive = run;
  }
  double position = uniform;
  for (auto run = first; run != end; ++run) {
    run->position = position;
    position += run->factor * run->sums.sum * (particles_ / total.sum);
    // Rounding must not leave the last draws to a run that has no weight.
    position = run >= last_alive ? particles_ : std::min<double>(position, particles_);
    run->end_draw = static_cast<int>(position);
  }
  return total;
}

void Resampler::operator()(Generation& generation, Key key, bool draws_survivors) {
  const Backend& backend = active_backend();
  for_each_run([&](Run& run) {
    const Strided log_weights = generation.cloud.variable(log_weights_.first + run.block);
    run.sums = backend.weigh(log_weights.part(run.particles.first, run.particles.size),
                             generation.weights[run.block] + run.particles.first);
  });
  for (int block = 0; block < log_weights_.size; ++block) {
    generation.sums[block] = join_runs(block, uniform_of(subkey(key, block)));
  }
  for_each_run([&](const Run& run) {
    const double total = generation.sums[run.block].sum;
    if (!(total > 0)) return;
    double* weights = generation.weights[run.block];
    if (run.factor != 1) {
      for (int i = run.particles.first; i < run.particles.end(); ++i) weights[i] *= run.factor;
    }
    if (!draws_survivors) return;
    draw_from(generation.cloud, weights, run.particles, particles_ / total, run.position,
              run.end_draw, generation.survivors[run.block]);
  });
}

}  // namespace epipal
