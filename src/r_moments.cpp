// Runs the moment filter and its smoother.
#include "moments/smoother.h"
#include "r_engine.h"

using Rcpp::Named;

// Filters the first `rows` rows, and draws `paths` states there or, with `history`, trajectories.
// [[Rcpp::export(rng = false)]]
SEXP core_moment_filter(SEXP handle, const Rcpp::NumericVector& params, int rows, int paths,
                        bool history, double seed) {
  const epipal::Engine& engine = epipal::engine_of(handle);
  if (engine.moments().plan.detail == epipal::Detail::none) {
    throw std::logic_error("no detail was compiled");
  }
  return epipal::catching_faults([&]() -> SEXP {
    epipal::MomentPass pass(engine.moments(), epipal::interrupt_poll());
    const epipal::SampledPaths found = sample_paths(pass, epipal::params_for(engine, params), rows,
                                                    paths, history, epipal::key_of(seed));
    return Rcpp::List::create(Named("loglik") = found.log_likelihood,
                              Named("mean") = as_matrix(found.filtered.means),
                              Named("variance") = as_matrix(found.filtered.variances),
                              Named("paths") = as_matrices(found.paths));
  });
}
