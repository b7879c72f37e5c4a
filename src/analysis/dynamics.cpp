#include "analysis/dynamics.h"

#include <map>

#include "graph/expr.h"
#include "model/observation.h"
#include "model/step.h"

namespace epipal {

namespace {

// What one event adds to a variable, on average.
struct Jump {
  int variable;
  Expr mean;
  bool is_report = false;
  bool thins = false;
};

struct Event {
  Expr rate;
  std::vector<Jump> jumps;
};

// By flow and stratum. `size` counts the variables.
std::map<int, Event> events_of(PointGraph& point, std::ptrdiff_t& size) {
  Context& context = point.context;
  const Model& model = context.model;
  Scope scope = point.scope(point.state);
  std::map<int, Event> events;
  for (const Flux& flux : fluxes_of(model)) {
    Event& event = events[model.at(flux.flow, flux.stratum)];
    event.rate = context.check(scope(model.flows[flux.flow].node, flux.stratum),
                               {Quantity::flow, flux.flow, flux.stratum, 0});
    if (flux.to != kNone) event.jumps.push_back({flux.to, context.constant(1)});
    if (flux.from == kNone) continue;
    event.jumps.push_back({flux.from, context.constant(-1)});
    event.rate = event.rate * point.state[flux.from];
  }
  for (int k = 0; k < count(model.streams); ++k) {
    const Stream& stream = model.streams[k];
    if (!stream.incidence) continue;
    for (int i = 0; i < count(stream.sources) * model.strata; ++i) {
      const int s = i % model.strata;
      const auto event = events.find(model.at(stream.sources[i / model.strata], s));
      if (event == events.end()) continue;
      const Expr report =
          context.check(scope(stream.reports[i / model.strata], s), {Quantity::report, k, s, 0});
      context.check(1 - report, {Quantity::unreported, k, s, 0});
      const int tally = static_cast<int>(size) + stream.cell_of[s];
      event->second.jumps.push_back({tally, report, true, stream.observation->thins()});
    }
    size += stream.cells();
  }
  return events;
}

// An event is reported or not at random, which adds its reports' own variance. Binomial cells that
// share an event cannot both report it.
std::map<std::pair<int, int>, Expr> noise_of(const std::map<int, Event>& events) {
  std::map<std::pair<int, int>, Expr> noise;
  for (const auto& entry : events) {
    const Event& event = entry.second;
    for (const Jump& a : event.jumps) {
      for (const Jump& b : event.jumps) {
        Expr product = a.thins && b.thins ? constant_like(a.mean, 0) : a.mean * b.mean;
        if (&a == &b && a.is_report) product += a.mean;
        const auto sum = noise.try_emplace({a.variable, b.variable}, constant_like(product, 0));
        sum.first->second += event.rate * product;
      }
    }
  }
  return noise;
}

}  // namespace

Dynamics::Dynamics(PointGraph& point, bool with_noise)
    : with_noise_(with_noise), states_(count(point.state)), size_(states_) {
  const std::map<int, Event> events = events_of(point, size_);
  Exprs outputs(size_, point.graph.constant(0));
  for (const auto& [place, event] : events) {
    for (const Jump& jump : event.jumps) outputs[jump.variable] += event.rate * jump.mean;
  }
  if (with_noise) {
    for (const Entry& entry : jacobian(outputs, point.state)) {
      drift_.emplace_back(entry.row, entry.column);
      outputs.push_back(entry.value);
    }
    for (const auto& [place, value] : noise_of(events)) {
      noise_.push_back(place);
      outputs.push_back(value);
    }
  }
  program = std::make_unique<PointProgram>(point, outputs);
  outputs_.resize(outputs.size());
}

void Dynamics::evaluate(const double* y, const std::vector<double>& rest, double* rates) {
  point_.assign(y, y + states_);
  // A solver may overshoot zero, where rates mean nothing.
  for (double& x : point_) x = std::max(x, 0.0);
  point_.insert(point_.end(), rest.begin(), rest.end());
  program->check_point_size(count(point_));
  program->run(point_.data(), outputs_.data());
  std::copy_n(outputs_.begin(), size_, rates);
  if (!with_noise_) return;

  // J P + P J' + Q.
  const double* covariance = y + size_;
  double* change = rates + size_;
  const double* value = outputs_.data() + size_;
  std::fill_n(change, size_ * size_, 0);
  for (const auto& [row, column] : drift_) {
    const double slope = *value++;
    if (!std::isfinite(slope)) continue;
    active_backend().add_scaled(slope, covariance + column * size_, change + row * size_, size_);
  }
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j <= i; ++j)
      change[j * size_ + i] = change[i * size_ + j] += change[j * size_ + i];
  }
  for (const auto& [row, column] : noise_) change[row * size_ + column] += *value++;
}

}  // namespace epipal
