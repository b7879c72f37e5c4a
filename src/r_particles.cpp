// Runs the particle filters and the simulator.
#include "filter/simulate.h"
#include "filter/summaries.h"
#include "r_engine.h"

using Rcpp::Named;

namespace epipal {
namespace {

FilterOptions read_options(const Rcpp::List& options) {
  return {Rcpp::as<int>(options["particles"]), Rcpp::as<int>(options["threads"]),
          Rcpp::as<bool>(options["lookahead"]), Rcpp::as<bool>(options["history"])};
}

// From a matrix of particles by variables. The padding repeats the last particle.
Cloud as_cloud(const Rcpp::NumericMatrix& values, int particles, int width) {
  Cloud cloud(particles, width);
  for (int v = 0; v < std::min(width, values.ncol()); ++v) {
    for (int i = 0; i < tiles_for(particles) * kTile; ++i) {
      cloud.at(i, v) = values(std::min(i, values.nrow() - 1), v);
    }
  }
  return cloud;
}

// A particle filter that is run many times, with the engine that it needs kept alive.
struct StandingFilter {
  StandingFilter(SEXP handle, FilterOptions options)
      : handle(handle), filter(engine_of(handle).compiled(), options) {}
  Rcpp::RObject handle;
  ParticleFilter filter;
};

}  // namespace
}  // namespace epipal

// Filters the first `rows` rows, and samples `paths` particles or, with history, trajectories.
// [[Rcpp::export(rng = false)]]
SEXP core_particle_filter(SEXP handle, const Rcpp::NumericVector& params, double seed,
                          const Rcpp::List& options, int rows,
                          const std::vector<double>& probabilities, int paths, SEXP on_row) {
  using epipal::as_matrix;
  const epipal::Engine& engine = epipal::engine_of(handle);
  return epipal::catching_faults([&]() -> SEXP {
    epipal::ParticleFilter filter(engine.compiled(), epipal::read_options(options));
    epipal::Summaries summaries(filter, probabilities);
    const epipal::Key key = epipal::key_of(seed);
    const double value =
        filter.run(epipal::params_for(engine, params), key, rows, epipal::interrupt_poll(),
                   [&](int row, const epipal::Generation& generation) {
                     summaries.add(row, generation);
                     if (on_row != R_NilValue) Rcpp::Function{on_row}(row + 1);
                   });
    std::vector<epipal::Table> sampled;
    if (paths > 0 && std::isfinite(value)) sampled = sample_paths(filter, rows - 1, paths, key);
    return Rcpp::List::create(
        Named("loglik") = value, Named("conditional") = as_matrix(summaries.log_likelihoods),
        Named("ess") = as_matrix(summaries.effective_sizes),
        Named("mean") = as_matrix(summaries.means), Named("sd") = as_matrix(summaries.sds),
        Named("quantiles") = epipal::as_matrices(summaries.quantiles),
        Named("below") = as_matrix(summaries.below), Named("equal") = as_matrix(summaries.equal),
        Named("impossible") = as_matrix(summaries.impossible),
        Named("paths") = epipal::as_matrices(sampled));
  });
}

// [[Rcpp::export(rng = false)]]
SEXP core_standing_filter(SEXP handle, const Rcpp::List& options) {
  return Rcpp::XPtr<epipal::StandingFilter>(
      new epipal::StandingFilter(handle, epipal::read_options(options)));
}

// Run number `run` of a standing filter, with each block's part in the attribute "by_block". A
// swarm's has "positions": the means of its wanderers, averaged over the rows so that each count
// has the same say.
// [[Rcpp::export(rng = false)]]
SEXP core_particle_loglik(SEXP standing, const Rcpp::NumericVector& params, double seed, int run) {
  const Rcpp::XPtr<epipal::StandingFilter> held(standing);
  const epipal::Compiled& compiled = held->filter.compiled();
  if (params.size() != compiled.params)
    throw std::invalid_argument("the parameters do not fit the model");
  const epipal::Span swarm = compiled.layout.swarm;
  Rcpp::NumericVector positions(swarm.size);
  Rcpp::NumericVector by_block(compiled.layout.blocks);
  const auto add_row = [&](int /*row*/, const epipal::Generation& generation) {
    for (int b = 0; b < compiled.layout.blocks; ++b) by_block[b] += held->filter.increments()[b];
    for (int k = 0; k < swarm.size; ++k) {
      const epipal::Deviations sums = epipal::active_backend().deviations(
          generation.cloud.variable(swarm.first + k),
          generation.weights[compiled.block_of[swarm.first + k]], 0);
      positions[k] += sums.sum / (sums.weight * compiled.rows());
    }
  };
  return epipal::catching_faults([&]() -> SEXP {
    Rcpp::NumericVector value{held->filter.run(params.begin(), epipal::key_of(seed, run),
                                               compiled.rows(), epipal::interrupt_poll(), add_row)};
    value.attr("by_block") = by_block;
    if (swarm.size > 0) value.attr("positions") = positions;
    return value;
  });
}

// `params` has one row, or one for each replicate. So has `start`, which is NULL or the carried
// variables after row `after_row`. Gives a matrix of the later rows by replicates for each of
// `variables`.
// [[Rcpp::export(rng = false)]]
SEXP core_simulate(SEXP handle, const Rcpp::NumericMatrix& params, int replicates, double seed,
                   int threads, const std::vector<int>& variables, int after_row, SEXP start) {
  const epipal::Compiled& compiled = epipal::engine_of(handle).compiled();
  const epipal::Cloud parameters = epipal::as_cloud(params, replicates, compiled.params);
  const bool resumes = start != R_NilValue;
  const epipal::Cloud state =
      resumes ? epipal::as_cloud(start, replicates, compiled.width()) : epipal::Cloud(0, 0);
  const int rows = compiled.rows() - after_row;
  Rcpp::List result(variables.size());
  for (int k = 0; k < epipal::count(variables); ++k) {
    result[k] = Rcpp::NumericMatrix(Rcpp::no_init(rows, replicates));
  }
  return epipal::catching_faults([&]() -> SEXP {
    simulate(compiled,
             {parameters, epipal::key_of(seed), threads, after_row - 1, resumes ? &state : nullptr},
             epipal::interrupt_poll(), [&](int row, const epipal::Cloud& cloud) {
               for (int k = 0; k < epipal::count(variables); ++k) {
                 const epipal::Strided values = cloud.variable(variables[k] - 1);
                 double* to = REAL(result[k]) + (row - after_row);
                 for (int i = 0; i < replicates; ++i, to += rows) *to = values[i];
               }
             });
    return result;
  });
}
