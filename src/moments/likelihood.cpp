#include "moments/likelihood.h"

namespace epipal {

namespace {

void retreat_noises(const BlockTransition& transition, const double* weights, int varying,
                    int stride, const double* adjoint, double* by_weights) {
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
      if (loadings[i].weight < varying) by_weights[loadings[i].weight] += twice * pull;
    }
    by_weights[noise.variance] += by_variance;
  }
}

}  // namespace

MomentLikelihood::MomentLikelihood(const CompiledMoments& compiled, Poll poll)
    : compiled_(compiled),
      pass_(compiled, std::move(poll)),
      numbers_(padded(compiled.params) + compiled.frame_size + compiled.covariance_size),
      partial_sums_(static_cast<std::size_t>(compiled.frame_size) * kRowPadding),
      by_column_(padded(compiled.means)),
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
    const BlockTransition& transition = stage.blocks[b];
    double* adjoint = adjoints_.covariances + block.offset;
    retreat_noises(transition, after.results, stage.results, block.stride(), adjoint,
                   adjoints_.results);
    if (transition.is_identity) continue;
    backend.congruence_adjoint(
        {transition.jacobian, transition.transposed, after.results, stage.results,
         before.covariances + block.offset, adjoint, partial_sums_.data()},
        pass_.workspace());
  }
  backend.drain_sums(partial_sums_.data(), stage.results, 2, adjoints_.results);
}

// Takes the covariance's adjoint back through the guards' scaling, and finds each scale's own.
void MomentLikelihood::retreat_scales(const Regression& regression) {
  const Block& block = compiled_.blocks[regression.block];
  const int stride = block.stride();
  double* adjoint = adjoints_.covariances + block.offset;
  for (Intervention& intervention : interventions_) {
    const int j = intervention.member;
    if (scales_[j] == 1) continue;
    const double growth = regression.curvature * regression.column[j];
    for (int k = 0; k < block.size(); ++k) {
      const double unscaled = regression.covariance[j * stride + k] + growth * regression.column[k];
      intervention.by_scale += 2 * adjoint[j * stride + k] * scales_[k] * unscaled;
    }
  }
  for (const Intervention& intervention : interventions_) {
    const int j = intervention.member;
    if (scales_[j] != 1) scale_member(block, j, scales_[j], adjoint);
  }
}

void MomentLikelihood::retreat_count(const Regression& regression, const Frame& before) {
  const Block& block = compiled_.blocks[regression.block];
  const int size = block.size();
  const int stride = block.stride();
  const double* column = regression.column;
  interventions_.clear();
  for (int j = 0; j < size; ++j) {
    const Block::Member& member = block.members[j];
    scales_[j] = 1;
    if (!needs_guard(member, before.means[member.mean], regression.gain * column[j], regression.factor)) continue;
    const Proposed<double> values = proposal_for(block, j, regression, before);
    Proposed<Dual> proposed;
    for (int i = 0; i < kProposalParts; ++i) {
      proposed[i].value = values[i];
      proposed[i].slopes[i] = 1;
    }
    interventions_.push_back({j, guard(member, proposed), 0});
    scales_[j] = interventions_.back().outcome.scale.value;
  }
  retreat_scales(regression);

  double* adjoint = adjoints_.covariances + block.offset;
  pass_.backend().combine_rows(column, adjoint, size, size, by_column_.data());
  double by_gain = 0;
  double by_curvature = 0;
  double by_factor = 0;
  auto next = interventions_.begin();
  for (int j = 0; j < size; ++j) {
    const Block::Member& member = block.members[j];
    double by_shift = member.share * by_later_means_[member.mean];
    double pull = by_column_[j];
    if (next != interventions_.end() && next->member == j) {
      const auto by = [&, up = by_shift](ProposalPart part) {
        return up * next->outcome.shift.slopes[part] +
               next->by_scale * next->outcome.scale.slopes[part];
      };
      adjoints_.means[member.mean] += by(kMean);
      adjoint[j * (stride + 1)] += by(kVariance);
      pull += by(kGrowth) * column[j];
      by_factor += by(kFactor);
      by_shift = by(kShift);
      ++next;
    }
    by_gain += by_shift * column[j];
    by_curvature += pull * column[j];
    const double half = regression.curvature * pull + 0.5 * regression.gain * by_shift;
    adjoint[regression.signal * stride + j] += half;
    adjoint[j * stride + regression.signal] += half;
  }
  double* by_results = adjoints_.results + regression.position * kCountResults;
  by_results[kGain] = by_gain;
  by_results[kCurvature] = by_curvature;
  by_results[kSignalFactor] = by_factor;
  by_results[kLogProbability] = 1;
}

}  // namespace epipal
