#include "infer/screen.h"

#include <algorithm>
#include <cmath>

namespace epipal {

namespace {

// The oldest runs, from before the chain found the mode, are dropped past this many.
constexpr int kMostRuns = 2000;
// With fewer, the regression would follow the filter's noise.
constexpr int kRunsForEachTerm = 4;

// How far from the centre the polynomial applies, in standard deviations.
double reach(int size) { return std::sqrt(size) + 2.5; }

// The first `terms` of the whitened coordinates, their squares and their products. Far from the
// runs that it was fitted to, the polynomial is held level, so that it cannot run away. Gives the
// distance past that point.
double fill_terms(const Screen& screen, const Vector& position, int terms, Vector& values) {
  const int size = count(position);
  values = position;
  add_scaled(-1, screen.centre, values);
  solve_lower(screen.factor, values);
  const double radius = std::sqrt(dot(values, values));
  const double shrink = std::min(1.0, reach(size) / radius);
  for (double& value : values) value *= shrink;
  for (int lag = 0; count(values) < terms; ++lag) {
    for (int i = lag; i < size; ++i) values.push_back(values[i] * values[i - lag]);
  }
  values.resize(terms);
  return radius * (1 - shrink);
}

struct Run {
  Point point;
  double pal;
};

// Far below the top, estimates are noisy and the screen's fit does not matter.
std::vector<Run> useful_runs(const Vector& history, int size) {
  std::vector<Run> runs;
  for (auto at = history.begin(); at != history.end(); at += size + 3) {
    runs.push_back({{Vector(at + 3, at + 3 + size), at[0], at[1]}, at[2]});
  }
  if (runs.empty()) return runs;
  std::stable_sort(runs.begin(), runs.end(), [](const Run& x, const Run& y) {
    return x.point.log_density() > y.point.log_density();
  });
  const double lowest = runs[runs.size() / 20].point.log_density() - (6 + 1.5 * size);
  while (runs.back().point.log_density() < lowest) runs.pop_back();
  return runs;
}

// The polynomial's least-squares fit to the log-likelihood and to the PAL, with the sums of
// products of what it leaves of them.
struct Regression {
  Vector to_loglik;
  Vector to_pal;
  double pal_by_pal = 0;
  double pal_by_loglik = 0;
};

// A slight ridge lets the PAL explain whatever it can, since it also holds far from the runs.
Regression regress(const Screen& screen, const std::vector<Run>& runs, int terms) {
  constexpr double kRidge = 2;
  double mean_loglik = 0;
  double mean_pal = 0;
  for (const Run& run : runs) {
    mean_loglik += run.point.loglik / count(runs);
    mean_pal += run.pal / count(runs);
  }
  const int width = terms + 1;  // The intercept comes last.
  Vector gram(static_cast<std::size_t>(width) * width);
  Vector with_loglik(width);
  Vector with_pal(width);
  Vector values;
  Regression fit;
  for (int j = 0; j < terms; ++j) gram[j * width + j] = kRidge;
  for (const Run& run : runs) {
    fill_terms(screen, run.point.position, terms, values);
    values.push_back(1);
    const double loglik = run.point.loglik - mean_loglik;
    const double pal = run.pal - mean_pal;
    add_outer(1, values, gram);
    add_scaled(loglik, values, with_loglik);
    add_scaled(pal, values, with_pal);
    fit.pal_by_pal += pal * pal;
    fit.pal_by_loglik += pal * loglik;
  }
  fit.to_loglik = solve_symmetric(gram, with_loglik);
  fit.to_pal = solve_symmetric(gram, with_pal);
  if (fit.to_loglik.empty()) return {};
  fit.pal_by_pal -= dot(fit.to_pal, with_pal);
  fit.pal_by_loglik -= dot(fit.to_pal, with_loglik);
  return fit;
}

}  // namespace

double screen_density(const Screen& screen, const Point& point, Vector& scratch) {
  if (point.log_density() == -kInfinity) return -kInfinity;
  double density = point.log_prior + screen.weight * point.loglik;
  if (!screen.coefficients.empty()) {
    const double beyond = fill_terms(screen, point.position, count(screen.coefficients), scratch);
    // Out there the PAL gives the tails. Where it has little weight, exponential ones stand in.
    const double fall = 0.5 * (1 - screen.weight) * reach(count(point.position));
    density += dot(screen.coefficients, scratch) - fall * beyond;
  }
  return screen.power * density;
}

void remember_run(const Point& point, double pal, Screen& screen) {
  if (!std::isfinite(point.log_density() + pal)) return;
  Vector& history = screen.history;
  const int width = count(point.position) + 3;
  if (count(history) >= kMostRuns * width) {
    history.erase(history.begin(), history.begin() + kMostRuns / 4 * width);
  }
  history.insert(history.end(), {point.log_prior, point.loglik, pal});
  history.insert(history.end(), point.position.begin(), point.position.end());
}

void fit_screen(const Vector& centre, const Vector& factor, Screen& screen) {
  const int size = count(centre);
  const std::vector<Run> runs = useful_runs(screen.history, size);
  int terms = 0;
  for (const int wanted : {size, 2 * size, most_terms(size)}) {
    if (count(runs) >= kRunsForEachTerm * (wanted + 2)) terms = wanted;
  }
  if (terms == 0) return;
  Screen fitted = screen;
  fitted.centre = centre;
  fitted.factor = factor;
  const Regression fit = regress(fitted, runs, terms);
  if (fit.to_loglik.empty()) return;
  fitted.weight = fit.pal_by_pal > 0 ? std::clamp(fit.pal_by_loglik / fit.pal_by_pal, 0.0, 1.0) : 0;
  fitted.coefficients = fit.to_loglik;
  add_scaled(-fitted.weight, fit.to_pal, fitted.coefficients);
  fitted.coefficients.pop_back();
  // A screen that is too wide wastes a few runs, but one that is too narrow traps the chain.
  fitted.power = 1 - 0.3 / std::sqrt(size);
  screen = std::move(fitted);
}

}  // namespace epipal
