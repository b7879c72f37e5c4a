// What the bindings share.
#pragma once

#include <Rcpp/Lightest>
#include <map>

#include "filter/deterministic.h"
#include "simd/threads.h"

namespace epipal {

// A compiled model, as R holds it in an external pointer.
struct Engine {
  Engine(const Model& model, const Schedule& schedule, const Plan& plan)
      : compiled(model, schedule, plan) {}
  Engine(const Engine& original, const std::vector<std::vector<double>>& counts)
      : compiled(original.compiled),
        lower(original.lower),
        upper(original.upper),
        param_names(original.param_names) {
    compiled.set_counts(counts);
  }

  // For the R thread's calls on a deterministic engine.
  DeterministicFilter& filter() {
    if (!filter_) filter_ = std::make_unique<DeterministicFilter>(compiled);
    return *filter_;
  }

  Compiled compiled;
  std::vector<double> lower;
  std::vector<double> upper;
  Rcpp::RObject param_names;

 private:
  std::unique_ptr<DeterministicFilter> filter_;
};

// Null if the pointer has been through serialisation.
Engine* find_engine(SEXP handle);
Engine& engine_of(SEXP handle);
// `params`, once it is known to have the engine's length.
const double* params_for(const Engine& engine, const Rcpp::NumericVector& params);

Model read_model(const Rcpp::List& source);
Schedule read_schedule(const Rcpp::List& source);
// From a matrix of rows by cells.
std::vector<std::vector<double>> read_counts(SEXP matrix);
// From positions that count from 1, with kNone for NA.
std::vector<int> indices(SEXP from_one);

// The value that `name` stands for. Any other name is refused.
template <class Value>
Value choice(const std::string& name, const std::map<std::string, Value>& values) {
  const auto found = values.find(name);
  if (found == values.end()) throw std::invalid_argument("the core does not know " + name);
  return found->second;
}

// The key of a seed, and of one of the independent runs under it.
inline Key key_of(double seed, int run = 0) {
  return subkey(scramble(static_cast<Key>(static_cast<std::int64_t>(seed))), run);
}

// Lets Ctrl-C through, a few times a second.
Poll interrupt_poll();

// A fault, as the list that `stop_on_fault()` turns into a message.
SEXP wrap_fault(const Fault& fault);

template <class Work>
SEXP catching_faults(Work work) {
  try {
    return work();
  } catch (const Fault& fault) {
    return wrap_fault(fault);
  }
}

}  // namespace epipal
