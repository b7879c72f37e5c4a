#include "moments/likelihood.h"

namespace epipal {

namespace {

void retreat_noises(const BlockTransition& transition, const double* weights, int stride,
                    const double* adjoint, double* by_weights) {
  const RowProgram::Term* loadings = transition.loadings.data();
  for (const BlockTransition::Noise noise : transition.noises) {
    const double twice = 2 * weights[noise.variance];
    double by_variance = 0;
    for (int i = noise.first; i < noise.end; ++i) {
      const double* row = adjoint + loadings[i].row * stride;
      double pull = 0;
      for (int j = noise.first; j < noise.end; ++j) {
        pull += row[loadings[j].row] * weights[loadings[j].weight];
      }
      by_variance += pull * weights[loadings[i].weight];
      if (loadings[i].weight < transition.varying) by_weights[loadings[i].weight] += twice * pull;
    }
    by_weights[noise.variance] += by_variance;
  }
}

}  // namespace

MomentLikelihood::MomentLikelihood(const CompiledMoments& compiled, Poll poll)
    : compiled_(compiled),
      pass_(compiled, std::move(poll)),
      numbers_(padded(compiled.params) + compiled.frame_size + compiled.covariance_size),
      pulls_(padded(compiled.means)),
      by_later_means_(compiled.means),
      scales_(compiled.means) {
  double* first = numbers_.data() + padded(compiled.params);
  adjoints_ = {first, first + compiled.first_result(), first + compiled.frame_size};
  for (const MomentStage& stage : compiled.stages) {
    machines_.emplace_back(*stage.backward, stage.backward_table);
  }
}

double MomentLikelihood::evaluate(const double* params, double* gradient) {
  const double value = pass_.run(params, count(compiled_.counts.front()), gradient != nullptr);
  if (gradient == nullptr || value == -kInfinity) return value;
  for (Machine& machine : machines_) machine.set_params(params);
  std::fill(numbers_.begin(), numbers_.end(), 0);
  pass_.walk_back([this](const Visit& visit, const Frame& before, const Frame& after) {
    retreat(visit, before, after);
  });
  std::copy_n(adjoints_.means - compiled_.params, compiled_.params, gradient);
  return value;
}

void MomentLikelihood::retreat(const Visit& visit, const Frame& before, const Frame& after) {
  const MomentStage& stage = compiled_.stages[visit.stage];
  std::fill_n(adjoints_.results, stage.results, 0);
  if (stage.kind == StageKind::transition) {
    retreat_transition(stage, before, after);
  } else if (stage.kind == StageKind::round) {
    std::copy_n(adjoints_.means, compiled_.means, by_later_means_.begin());
    pass_.each_count(visit, before, after,
                     [&](const Regression& regression) { retreat_count(regression, before); });
  }
  Ports ports;
  ports.input = before.means;
  ports.given = ports.output = ports.sums = adjoints_.means;
  machines_[visit.stage].run(visit.call, ports);
  for (const int cell : stage.cells) {
    const auto [b, signal] = compiled_.signals[cell];
    const Block& block = compiled_.blocks[b];
    adjoints_.covariances[block.offset + signal * (block.stride() + 1)] +=
        std::exchange(adjoints_.means[compiled_.means + cell], 0);
  }
}

void MomentLikelihood::retreat_transition(const MomentStage& stage, const Frame& before,
                                          const Frame& after) {
  const Backend& backend = pass_.backend();
  for (int b = 0; b < count(stage.blocks); ++b) {
    const Block& block = compiled_.blocks[b];
    const BlockTransition& transition = stage.shape(b);
    const double* weights = after.results + stage.blocks[b].first_weight;
    double* by_weights = adjoints_.results + stage.blocks[b].first_weight;
    double* adjoint = adjoints_.covariances + block.offset;
    retreat_noises(transition, weights, block.stride(), adjoint, by_weights);
    if (transition.is_identity) continue;
    backend.congruence_adjoint(
        {transition.jacobian, transition.transposed, weights, transition.varying,
         before.covariances + block.offset, adjoint, by_weights},
        pass_.workspace());
  }
}

// Takes the covariance's adjoint back through the guard's scaling, and finds each scale's own.
void MomentLikelihood::retreat_scales(const Regression& regression) {
  const Block& block = compiled_.blocks[regression.block];
  const int stride = block.stride();
  double* adjoint = adjoints_.covariances + block.offset;
  std::fill_n(scales_.begin(), block.size(), 1);
  for (const Intervention& held : interventions_) scales_[held.member] = held.outcome.scale.value;
  for (Intervention& held : interventions_) {
    const int first = held.member * stride;
    const double growth = regression.results[kCurvature] * regression.loadings[held.member];
    for (int k = 0; k < block.size(); ++k) {
      const double unscaled = regression.covariance[first + k] + growth * regression.loadings[k];
      held.by_scale += 2 * adjoint[first + k] * scales_[k] * unscaled;
    }
  }
  for (const Intervention& held : interventions_) {
    scale_member(block, held.member, scales_[held.member], adjoint);
  }
}

void MomentLikelihood::retreat_count(const Regression& regression, const Frame& before) {
  const Block& block = compiled_.blocks[regression.block];
  const int size = block.size();
  const int stride = block.stride();
  const double* results = regression.results;
  interventions_.clear();
  for (int j = 0; j < size; ++j) {
    const Block::Member& member = block.members[j];
    const double mean = before.means[member.mean];
    const double shift = regression.shift(member, j);
    if (!needs_guard(member, mean, shift, results[kSignalFactor])) continue;
    interventions_.push_back({j, guard(member, mean, shift, results[kSignalFactor]), 0});
  }
  if (!interventions_.empty()) retreat_scales(regression);

  double* adjoint = adjoints_.covariances + block.offset;
  double* by_results = adjoints_.results + regression.position * kCountResults;
  by_results[kLogProbability] = 1;
  pass_.backend().combine_rows(regression.loadings, adjoint, size, size, pulls_.data());
  auto held = interventions_.begin();
  for (int j = 0; j < size; ++j) {
    const Block::Member& member = block.members[j];
    double by_shift = member.share * by_later_means_[member.mean];
    if (held != interventions_.end() && held->member == j) {
      const auto& [shift, scale] = held->outcome;
      adjoints_.means[member.mean] += by_shift * shift.by_mean + held->by_scale * scale.by_mean;
      by_results[kSignalFactor] += by_shift * shift.by_factor + held->by_scale * scale.by_factor;
      by_shift = by_shift * shift.by_shift + held->by_scale * scale.by_shift;
      ++held;
    }
    const CountResult gain = member.is_latent ? kLatentGain : kGain;
    by_results[gain] += by_shift * regression.column[j];
    by_results[kCurvature] += pulls_[j] * regression.loadings[j];
    double by_loading = 2 * results[kCurvature] * pulls_[j];
    if (member.is_latent) {
      by_results[kLatentLoading] += by_loading * regression.column[j];
      by_loading *= results[kLatentLoading];
    }
    const double half = 0.5 * (by_loading + by_shift * results[gain]);
    adjoint[regression.signal * stride + j] += half;
    adjoint[j * stride + regression.signal] += half;
  }
}

}  // namespace epipal
