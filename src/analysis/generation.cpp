#include "analysis/generation.h"

#include <map>
#include <numeric>

#include "graph/expr.h"
#include "model/step.h"

namespace epipal {

namespace {

struct ScaledFlux : Flux {
  Expr value;  // Its rate or probability.
  Expr scale;  // What turns that into a chance in one step, or else into a continuous rate.
};

// The disease-free system, linearised in the infected.
class Linearisation {
 public:
  Linearisation(PointGraph& point, const std::vector<int>& infected, const std::vector<int>& totals,
                bool discrete)
      : point_(point),
        context_(point.context),
        infected_(infected),
        totals_(totals),
        discrete_(discrete),
        index_(point.state.size(), kNone),
        alive_(point.state.size(), context_.constant(1)),
        survivors_(point.state) {
    for (int j = 0; j < count(infected); ++j) {
      index_.at(infected[j]) = j;
      nobody_.push_back(point.graph.marker(context_.constant(0)));
    }
    fluxes_ = fluxes_at(point.state);
    if (discrete) take_deaths_first();
  }

  std::vector<Entry> infections() const {
    std::vector<ScaledFlux> infecting;
    Exprs rates;
    for (const ScaledFlux& flux : fluxes_) {
      if (index_of(flux.to) == kNone || index_of(flux.from) != kNone) continue;
      infecting.push_back(flux);
      rates.push_back(flux.value);
    }
    std::vector<Entry> entries = jacobian(rates, nobody_, AtPole::infinite);
    for (Entry& entry : entries) {
      const ScaledFlux& flux = infecting[entry.row];
      const Expr exposed = flux.from == kNone ? flux.scale : survivors_[flux.from] * flux.scale;
      entry.row = index_of(flux.to);
      entry.value = exposed * entry.value * alive_[infected_[entry.column]];
    }
    return entries;
  }

  std::vector<Entry> losses() const {
    std::vector<Entry> entries;
    entries.reserve(infected_.size());
    for (int j = 0; j < count(infected_); ++j) entries.push_back({j, j, 1 - alive_[infected_[j]]});
    for (const ScaledFlux& flux : fluxes_) {
      const int j = index_of(flux.from);
      if (j == kNone || (discrete_ && flux.is_death())) continue;
      const Expr chance = flux.value * flux.scale * alive_[flux.from];
      entries[j].value += chance;
      if (index_of(flux.to) != kNone) entries.push_back({index_of(flux.to), j, -chance});
    }
    return entries;
  }

 private:
  int index_of(int place) const { return place == kNone ? kNone : index_[place]; }

  void take_deaths_first() {
    for (const ScaledFlux& flux : fluxes_) {
      if (flux.is_death()) alive_[flux.from] -= point_.graph.detach(flux.value * flux.scale);
    }
    for (int i = 0; i < count(survivors_); ++i) survivors_[i] = survivors_[i] * alive_[i];
    fluxes_ = fluxes_at(survivors_);
  }

  std::vector<ScaledFlux> fluxes_at(Exprs state) {
    Scope whole = point_.scope(state);
    for (int j = 0; j < count(infected_); ++j) state[infected_[j]] = nobody_[j];
    Scope scope = point_.scope(state);
    for (const int node : totals_) scope.pin(node, whole.evaluate(node));
    std::vector<ScaledFlux> fluxes;
    for (const Flux& flux : fluxes_of(context_.model)) fluxes.push_back({flux, {}, {}});
    std::map<std::pair<int, bool>, Exprs> rivals;
    Exprs uncounted(state.size(), context_.constant(1));  // The share that counts leave.
    for (ScaledFlux& flux : fluxes) {
      const Flow& flow = context_.model.flows[flux.flow];
      const bool counts = flow.kind == Flow::Kind::count;
      Scope& where = counts && index_of(flux.from) != kNone ? whole : scope;
      flux.value = context_.check(where(flow.node, flux.stratum),
                                  {Quantity::flow, flux.flow, flux.stratum, 0});
      if (counts) {
        const Expr share = ratio(flux.value * context_.model.dt, whole.state()[flux.from]);
        uncounted[flux.from] -= flux.value = min(share, uncounted[flux.from]);
        flux.scale = context_.constant(discrete_ ? 1 : 1 / context_.model.dt);
      } else {
        rivals[{flux.from, flux.is_death()}].push_back(flux.value);
      }
    }
    for (ScaledFlux& flux : fluxes) {
      if (flux.scale.id != kNone) continue;
      flux.scale = scale_of(flux, rivals[{flux.from, flux.is_death()}]);
      if (discrete_ && flux.from != kNone && !flux.is_death())
        flux.scale = flux.scale * uncounted[flux.from];
    }
    return fluxes;
  }

  Expr scale_of(const ScaledFlux& flux, const Exprs& rivals) {
    const double dt = context_.model.dt;
    if (flux.from == kNone) return context_.constant(discrete_ ? dt : 1);
    const bool is_rate = context_.model.flows[flux.flow].kind == Flow::Kind::rate;
    if (is_rate != discrete_) return context_.constant(1);
    const Expr total = max(sum(point_.graph, rivals), kTiny);
    if (discrete_) return leave(dt * total) / total;
    context_.check((total < 1) - 1, {Quantity::staying, flux.flow, flux.stratum, 0});
    return -log1p(-total) / total / dt;
  }

  PointGraph& point_;
  Context& context_;
  const std::vector<int>& infected_;
  const std::vector<int>& totals_;
  bool discrete_;
  std::vector<int> index_;  // By place: its number among the infected, or kNone.
  Exprs nobody_;
  Exprs alive_;  // By place: the chance of surviving a step's deaths.
  Exprs survivors_;
  std::vector<ScaledFlux> fluxes_;
};

}  // namespace

NextGeneration::NextGeneration(PointGraph& point, const std::vector<int>& infected,
                               const std::vector<int>& totals, bool discrete)
    : size(count(infected)), entered_(size, kNone), time_infected_(size) {
  const Linearisation system(point, infected, totals, discrete);
  Exprs outputs;
  for (const Entry& entry : system.infections()) {
    infections_.push_back({entry.row, entry.column});
    outputs.push_back(entry.value);
    if (entered_[entry.row] == kNone) entered_[entry.row] = entries_++;
  }
  for (const Entry& entry : system.losses()) {
    losses_.push_back({entry.row, entry.column});
    outputs.push_back(entry.value);
  }
  program_ = std::make_unique<PointProgram>(point, outputs);
  values_.resize(outputs.size());
  earlier_values_.resize(outputs.size(), kNaN);
}

void NextGeneration::evaluate(const double* point) {
  program_->run(point, values_.data());
  // In most models V changes with the parameters alone.
  const int first = count(infections_);
  if (std::equal(values_.begin() + first, values_.end(), earlier_values_.begin() + first)) return;
  invert_losses();
  earlier_values_ = values_;
}

// Gauss-Jordan elimination that skips zeros. V's columns are diagonally dominant: no pivoting.
void NextGeneration::invert_losses() {
  const std::ptrdiff_t width = 2 * size;
  std::vector<double> rows(size * width);
  for (int k = 0; k < count(losses_); ++k) {
    rows[losses_[k].row * width + losses_[k].column] += values_[infections_.size() + k];
  }
  for (int i = 0; i < size; ++i) rows[i * width + size + i] = 1;
  for (int p = 0; p < size; ++p) {
    const double* pivot = &rows[p * width];
    // All but rounding has gone when the ways out lead only back in.
    if (!(pivot[p] > 1e-14 * values_[infections_.size() + p])) throw EndlessInfection();
    for (int i = 0; i < size; ++i) {
      double* row = &rows[i * width];
      if (i == p || row[p] == 0) continue;
      const double factor = row[p] / pivot[p];
      for (int j = p; j < width; ++j) row[j] -= factor * pivot[j];
    }
  }
  for (int i = 0; i < size; ++i) {
    const double* row = &rows[i * width];
    time_infected_[i].clear();
    for (int j = 0; j < size; ++j) {
      if (row[size + j] != 0) time_infected_[i].push_back({j, row[size + j] / row[i]});
    }
  }
}

void NextGeneration::multiply(const std::vector<int>& index, int kept,
                              std::vector<double>& product) const {
  product.assign(static_cast<std::size_t>(kept) * kept, 0);
  for (int k = 0; k < count(infections_); ++k) {
    double* row = &product[static_cast<std::size_t>(index[infections_[k].row]) * kept];
    for (const Term term : time_infected_[infections_[k].column]) {
      if (index[term.column] != kNone) row[index[term.column]] += values_[k] * term.value;
    }
  }
}

std::vector<double> NextGeneration::matrix(const double* point) {
  evaluate(point);
  std::vector<int> all(size);
  std::iota(all.begin(), all.end(), 0);
  std::vector<double> product;
  multiply(all, size, product);
  return product;
}

double NextGeneration::reproduction_number(const double* point) {
  evaluate(point);
  multiply(entered_, entries_, product_);
  return radius_(product_, entries_);
}

}  // namespace epipal
