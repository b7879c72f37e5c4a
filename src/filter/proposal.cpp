#include "filter/proposal.h"

#include <optional>

#include "graph/expr.h"

namespace epipal {

namespace {

// The log posterior near its highest point within the bounds, on the prior's scale.
struct Peak {
  Expr position;
  Expr curvature;
  Expr slope;  // Zero unless the point is a bound.
};

// A likelihood of the form value^count exp(-exposure value).
struct PoissonForm {
  Expr count;
  Expr exposure;
};

std::optional<PoissonForm> poisson_form(const Posterior& posterior) {
  const Expr zero = constant_like(posterior.latent, 0);
  PoissonForm form{zero, zero};
  for (const Reading& reading : posterior.evidence) {
    const Expr slope = derivative(reading.mean(), posterior.latent);
    if (!reading.observation->is_poisson() || (slope.level() & kByPlaceholder) != 0 ||
        !Substitution(posterior.latent, zero)(reading.mean()).is(0)) {
      return std::nullopt;
    }
    form.count += reading.count;
    form.exposure += reading.observed * slope;
  }
  return form;
}

// A small count's posterior is skewed, and wider than its curvature says.
Expr skew_allowance(Expr count) { return (count + 0.5) / (count + 1.5); }

Peak peak_on_identity_scale(const Posterior& posterior, PoissonForm form) {
  const Distribution& prior = posterior.prior;
  const Expr variance = square(prior.spread());
  const Expr precision = 1 / variance;
  const auto [y, exposure] = form;
  Expr mode = ratio(y, exposure);
  if (prior.family == Family::normal) {  // The positive root of a quadratic, without cancellation.
    const Expr shifted = prior.a - exposure * variance;
    const Expr root = 0.5 * (abs(shifted) + sqrt(square(shifted) + 4 * y * variance));
    mode = select(0 < shifted, root, ratio(y * variance, root));
  }
  mode = clamp(mode, posterior.lower, posterior.upper);
  const Expr inverse = ratio(1, mode);
  const Expr pull = prior.family == Family::normal ? (mode - prior.a) * precision : 0 * mode;
  return {mode, y * skew_allowance(y) * square(inverse) + precision, y * inverse - exposure - pull};
}

Peak peak_of_gamma(const Posterior& posterior, PoissonForm form) {
  const Expr shape = posterior.prior.a + form.count;
  const Expr rate = posterior.prior.b + form.exposure;
  const Expr mode = clamp(shape / rate, posterior.lower, posterior.upper);
  return {log(mode), rate * mode, shape - rate * mode};
}

Peak peak_of_beta(const Posterior& posterior, PoissonForm form) {
  const Expr a = posterior.prior.a + form.count;
  const Expr b = posterior.prior.b;
  const Expr exposure = form.exposure;
  const Expr root = sqrt(square(a - exposure) + b * (b + 2 * (a + exposure)));
  const Expr mode = clamp(2 * a / (a + b + exposure + root), posterior.lower, posterior.upper);
  const Expr rest = 1 - mode;
  return {to_scale(Scale::logit, mode), mode * rest * root,
          (a - exposure * mode) * rest - b * mode};
}

// Scoring steps, for any smooth dependence of the cells on the latent. The information uses the
// mean of the count and its expectation, which keeps a step in the log mean below 2.
Peak peak_by_scoring(const Posterior& posterior, Expr low, Expr high) {
  // The graph cannot loop. Ten such steps cross a ratio of e^20 between the count and its mean.
  constexpr int kSteps = 10;
  const Distribution& prior = posterior.prior;
  Graph& graph = *low.graph;
  const Expr x = graph.placeholder();
  Substitution on_scale(posterior.latent, from_scale(prior.scale(), x));
  const Expr data_slope = derivative(on_scale(posterior.log_likelihood()), x);
  const Expr prior_slope = derivative(prior.log_density(x), x);
  const Expr slope = data_slope + prior_slope;
  const Expr reach = prior.spread();
  const Expr prior_curvature = max(-derivative(prior_slope, x), 0.25 / square(reach));

  Expr information = prior_curvature;
  Expr counted = graph.constant(0);
  for (const Reading& reading : posterior.evidence) {
    const Expr mean = on_scale(reading.mean());
    const Expr variance = reading.observation->variance(mean, {on_scale(reading.size), {}, {}});
    const Expr weight = variance.same_as(mean) ? graph.constant(1) : ratio(mean, variance);
    information += reading.observed * 0.5 * (reading.count + mean) * weight *
                   square(ratio(derivative(mean, x), mean));
    counted += reading.count;
  }
  const Expr aim = x + clamp(slope / information, -4 * reach, 4 * reach);
  // A step stops short of a bound, where the mean may be zero.
  const auto short_of = [](Expr bound, Expr from) {
    return bound.is(kInfinity) || bound.is(-kInfinity) ? bound : bound + 0.1 * (from - bound);
  };
  const Expr next = clamp(aim, short_of(low, x), short_of(high, x));
  const Expr margin = 0.1 * min(reach, high - low);
  Expr position = clamp(prior.centre(), low + margin, high - margin);
  for (int step = 0; step < kSteps; ++step) position = Substitution(x, position)(next);

  const Expr curvature =
      skew_allowance(counted) * max(-derivative(data_slope, x), 0) + prior_curvature;
  const Expr newton = x + slope / curvature;
  const Expr blocked = (newton < low) + (high < newton);
  Substitution there(x, position);
  return {position, there(curvature), there(select(blocked, slope, 0))};
}

std::optional<Peak> closed_form_peak(const Posterior& posterior) {
  const Family family = posterior.prior.family;
  const std::optional<PoissonForm> form = poisson_form(posterior);
  if (!form || family == Family::lognormal) return std::nullopt;
  if (family == Family::gamma) return peak_of_gamma(posterior, *form);
  return family == Family::beta ? peak_of_beta(posterior, *form)
                                : peak_on_identity_scale(posterior, *form);
}

}  // namespace

Expr Posterior::log_likelihood() const {
  Expr total = constant_like(latent, 0);
  for (const Reading& reading : evidence) total += reading.log_probability();
  return total;
}

Expr Posterior::restrict_to(Expr margin) {
  const Expr zero = constant_like(latent, 0);
  const Expr slope = derivative(margin, latent);
  if ((slope.level() & kByPlaceholder) != 0) {
    return select(-kCheckTolerance <= margin, zero, -kInfinity);
  }
  const Expr root = 0 - ratio(Substitution(latent, zero)(margin), slope);
  if (!(slope < 0).is(0)) upper = min(upper, select(slope < 0, root, kFarOut));
  if (!(0 < slope).is(0)) lower = max(lower, select(0 < slope, root, -kFarOut));
  return zero;
}

Proposal::Proposal(const Posterior& posterior, Placement placement) : posterior_(posterior) {
  const Scale scale = posterior.prior.scale();
  const Expr low = to_scale(scale, posterior.lower);
  const Expr high = to_scale(scale, posterior.upper);
  const std::optional<Peak> simple = closed_form_peak(posterior);
  is_simple_ = simple.has_value();
  const Peak peak = simple ? *simple : peak_by_scoring(posterior, low, high);
  // A logistic of scale 0.58 is the nearest to a standard normal, and half of one of scale 0.8 to
  // a standard exponential. On a log scale a flat peak has an exponential tail of rate `curvature`.
  Expr precision = peak.curvature * (1 / (0.58 * 0.58));
  // Quadrature nodes reach far out of themselves.
  const double tail = placement == Placement::draws ? 1.5 : 0.3;
  if (scale != Scale::identity) precision = precision * peak.curvature / (peak.curvature + tail);
  centre_ = peak.position;
  Expr sharpness = sqrt(precision + square(peak.slope) * (1 / (0.8 * 0.8)));
  if (placement == Placement::fixed) {
    centre_ = low.graph->detach(centre_);
    sharpness = low.graph->detach(sharpness);
  }
  spread_ = 1 / sharpness;
  below_ = low.is(-kInfinity) ? constant_like(low, 0) : exp((low - centre_) * sharpness);
  above_ = high.is(kInfinity) ? constant_like(low, 0) : exp((centre_ - high) * sharpness);
}

Proposal::Point Proposal::at(Expr p, Expr q) const {
  // The untruncated probabilities to the left and right, and between the bounds, times `whole`.
  const Expr both = below_ * above_;
  const Expr whole = 1 + below_ + above_ + both;
  const Expr mass = max(1 - both, 0);
  const Expr left = below_ + both + p * mass;
  const Expr right = above_ + both + q * mass;
  const Expr inverse = 1 / (left * right);
  const Expr scaled = centre_ + spread_ * log(square(left) * inverse);
  const Expr value = from_scale(posterior_.prior.scale(), scaled);
  return {clamp(value, posterior_.lower, posterior_.upper), posterior_.prior.log_density(scaled),
          spread_ * mass * whole * inverse};
}

}  // namespace epipal
