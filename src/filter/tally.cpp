#include "filter/tally.h"

#include <algorithm>
#include <cmath>

#include "graph/expr.h"

namespace epipal {

namespace {

// Whether a step of the interval falls in one of the cell's windows.
Expr window_is_open(const Context& context, int cell, int step) {
  const Schedule& schedule = context.schedule;
  const std::vector<int>& opens = schedule.opens[cell];
  int closing = 0;  // The next row with a window; the rows come in order.
  return context.column([&](int row) {
    closing = std::max(closing, row);
    while (closing < schedule.rows() && opens[closing] == kNone) ++closing;
    return closing < schedule.rows() && opens[closing] <= schedule.first_step(row) + step ? 1 : 0;
  });
}

bool same_chances(const Lot& x, const Lot& y) {
  return std::equal(x.chances.begin(), x.chances.end(), y.chances.begin(),
                    [](Expr a, Expr b) { return a.same_as(b); });
}

}  // namespace

Expr Reading::mean() const { return signal + background; }

Expr Reading::log_probability() const {
  const Expr expected = observed * mean();
  if (observed.is(0)) return observed;
  return observation->log_density(count, expected, size);
}

Expr Reading::draw() const { return observation->draw(mean(), size); }

Tally::Tally(const Layout& layout, bool incidence)
    : layout_(&layout),
      sources_(incidence ? &layout.incidence_sources : &layout.prevalence_sources),
      incidence_(incidence),
      index_(layout.cells.size(), kNone) {
  lots.resize(sources_->size());
}

Expr Tally::checked(Context& context, Expr value, CheckSite site) {
  if ((value.level() & kByPlaceholder) == 0) return context.check(value, site);
  margins.push_back({value, site});
  return value;
}

void Tally::add(Scope& scope, const Exprs& amounts) {
  Context& context = scope.context();
  for (int i = 0; i < count(lots); ++i) {
    const Source& source = sources()[i];
    Lot lot{amounts[source.index], {}};
    Expr unreported = context.constant(1);
    CheckSite site{Quantity::report, 0, source.stratum, scope.step()};
    for (const Source::Term& term : source.terms) {
      site.item = layout_->cells[term.cell].stream;
      const Expr report = checked(context, scope(term.report, source.stratum), site);
      unreported -= report;
      lot.chances.push_back(incidence_ ? report * window_is_open(context, term.cell, scope.step())
                                       : report);
    }
    site.quantity = Quantity::unreported;
    checked(context, unreported, site);
    if (!lots[i].empty() && same_chances(lots[i].back(), lot)) {
      lots[i].back().members += lot.members;
    } else {
      lots[i].push_back(lot);
    }
  }
}

void Tally::close(Scope& scope) {
  Context& context = scope.context();
  for (int c = 0; c < count(layout_->cells); ++c) {
    const Cell& cell = layout_->cells[c];
    const Stream& stream = context.model.streams[cell.stream];
    if (stream.incidence != incidence_) continue;
    const std::vector<double>& counts = context.schedule.counts[c];
    const auto quantity = [&](Quantity which, int node) {
      const CheckSite site{which, cell.stream, cell.stratum, scope.step()};
      return node == kNone ? context.constant(1)
                           : checked(context, scope(node, cell.stratum), site);
    };
    const Expr carried =
        cell.carry == kNone ? context.constant(0) : context.graph.input(cell.carry);
    index_[c] = count(readings);
    const Expr observed = context.column([&](int row) { return std::isnan(counts[row]) ? 0 : 1; });
    const Expr y = observed.is(0) ? observed : context.graph.datum(c);
    readings.push_back({c, cell.stratum, stream.observation, observed, y, carried, carried,
                        quantity(Quantity::background, stream.background),
                        quantity(Quantity::size, stream.size)});
  }
  for (int i = 0; i < count(lots); ++i) {
    for (const Lot& lot : lots[i]) {
      for (int k = 0; k < count(lot.chances); ++k) {
        readings[index_of(sources()[i].terms[k])].signal += lot.members * lot.chances[k];
      }
    }
  }
}

Tally Tally::substituted(Substitution& values) const {
  Tally result = *this;
  for (std::vector<Lot>& source_lots : result.lots) {
    for (Lot& lot : source_lots) {
      for (Expr& chance : lot.chances) chance = values(chance);
    }
  }
  for (Reading& reading : result.readings) {
    for (Expr* x : {&reading.signal, &reading.background, &reading.size}) *x = values(*x);
  }
  result.margins.clear();
  return result;
}

}  // namespace epipal
