#include "moments/pass.h"

#include "moments/guard.h"

namespace epipal {

namespace {

// A tape of this many numbers is kept whole.
constexpr double kShortTape = 1 << 22;
// With frames this large, a pass takes long enough to be worth interrupting.
constexpr std::size_t kLargeFrame = 1 << 16;

int segment_length(const CompiledMoments& compiled, std::size_t frame_size) {
  const double visits = count(compiled.visits);
  return std::min(visits, std::max(std::ceil(std::sqrt(visits)), kShortTape / frame_size));
}

std::size_t workspace_size(const CompiledMoments& compiled) {
  std::size_t most = 0;
  for (const MomentStage& stage : compiled.stages) {
    for (const BlockTransition& shape : stage.shapes)
      most = std::max(most, shape.jacobian.workspace());
  }
  return most;
}

void add_noises(const BlockTransition& transition, const double* weights, int stride,
                double* covariance) {
  const RowProgram::Term* loadings = transition.loadings.data();
  for (const BlockTransition::Noise noise : transition.noises) {
    const double variance = weights[noise.variance];
    for (int i = noise.first; i < noise.end; ++i) {
      double* row = covariance + loadings[i].row * stride;
      const double scale = variance * weights[loadings[i].weight];
      for (int j = noise.first; j < noise.end; ++j) {
        row[loadings[j].row] += scale * weights[loadings[j].weight];
      }
    }
  }
}

}  // namespace

void scale_member(const Block& block, int member, double scale, double* matrix) {
  const int stride = block.stride();
  for (int k = 0; k < block.size(); ++k) {
    matrix[member * stride + k] *= scale;
    matrix[k * stride + member] *= scale;
  }
}

Fault fault_of(const MomentStage& stage, FailedCheck failed, int step) {
  CheckSite site = stage.sites->at(failed.check);
  site.step = step;
  return {site, failed.value};
}

MomentPass::MomentPass(const CompiledMoments& compiled, Poll poll)
    : compiled_(compiled),
      backend_(active_backend()),
      poll_(std::move(poll)),
      frame_size_(compiled.frame_size + compiled.covariance_size),
      workspace_(workspace_size(compiled)),
      loadings_(padded(compiled.means)),
      segment_(segment_length(compiled, frame_size_)),
      tape_(2 * frame_size_),
      regressed_(compiled.blocks.size()) {
  for (const MomentStage& stage : compiled.stages) {
    machines_.emplace_back(*stage.forward, stage.forward_table);
  }
}

Frame MomentPass::frame(Buffer& buffer, int index) const {
  double* first = buffer.data() + index * frame_size_;
  return {first, first + compiled_.first_result(), first + compiled_.frame_size};
}

double MomentPass::run(const double* params, int rows, bool keep_tape, const Observer& observer) {
  for (int k = 0; k < count(machines_); ++k) {
    const MomentStage& stage = compiled_.stages[k];
    try {
      machines_[k].set_params(params);
    } catch (const FailedCheck& failed) {
      throw fault_of(stage, failed, stage.kind == StageKind::transition ? stage.rows.front() : 0);
    }
  }
  if (keep_tape) {
    tape_.resize((segment_ + 1) * frame_size_);
    checkpoints_.resize((count(compiled_.visits) - 1) / segment_ * frame_size_);
  }
  std::fill_n(tape_.begin(), frame_size_, 0);
  double total = 0;
  int slot = 0;
  taken_ = 0;
  for (const Visit& visit : compiled_.visits) {
    if (visit.row >= rows || total == -kInfinity) break;
    if (keep_tape && slot == segment_) {
      std::copy_n(tape_.begin(), frame_size_, frame(checkpoints_, taken_ / segment_ - 1).means);
      std::copy_n(frame(tape_, slot).means, frame_size_, tape_.begin());
      slot = 0;
    }
    const Frame before = frame(tape_, slot);
    slot = keep_tape ? slot + 1 : 1 - slot;
    const Frame after = frame(tape_, slot);
    total += advance(visit, before, after);
    if (!(total < kInfinity)) throw Fault({Quantity::log_likelihood, 0, 0, visit.step}, kNaN);
    if (observer) observer(visit, before, after);
    ++taken_;
  }
  return total;
}

void MomentPass::walk_back(const Observer& observer) {
  for (int first = (taken_ - 1) / segment_ * segment_; first >= 0; first -= segment_) {
    const Visit* visits = &compiled_.visits[first];
    const int length = std::min(segment_, taken_ - first);
    if (first + length < taken_) {
      std::copy_n(frame(checkpoints_, first / segment_).means, frame_size_, tape_.begin());
      for (int k = 0; k < length; ++k) advance(visits[k], frame(tape_, k), frame(tape_, k + 1));
    }
    for (int k = length - 1; k >= 0; --k) {
      if (frame_size_ > kLargeFrame) poll_();
      observer(visits[k], frame(tape_, k), frame(tape_, k + 1));
    }
  }
}

double MomentPass::advance(const Visit& visit, const Frame& before, const Frame& after) {
  if (frame_size_ > kLargeFrame) poll_();
  const MomentStage& stage = compiled_.stages[visit.stage];
  for (const int cell : stage.cells) {
    const auto [b, signal] = compiled_.signals[cell];
    const Block& block = compiled_.blocks[b];
    before.means[compiled_.means + cell] =
        before.covariances[block.offset + signal * (block.stride() + 1)];
  }
  std::copy_n(before.means, compiled_.means, after.means);
  Ports ports;
  ports.input = before.means;
  ports.output = after.means;
  try {
    machines_[visit.stage].run(visit.call, ports);
  } catch (const FailedCheck& failed) {
    throw fault_of(stage, failed, visit.step);
  }
  if (stage.kind == StageKind::transition) {
    transit(stage, before, after);
    return 0;
  }
  double log_probability = 0;
  if (stage.kind == StageKind::round) {
    each_count(visit, before, after, [&](const Regression& regression) {
      log_probability += regression.results[kLogProbability];
      regress(regression, before, after);
      regressed_[regression.block] = 1;
    });
  }
  for (int b = 0; b < count(regressed_); ++b) {
    if (std::exchange(regressed_[b], 0) != 0) continue;
    const Block& block = compiled_.blocks[b];
    std::copy_n(before.covariances + block.offset, block.area(), after.covariances + block.offset);
  }
  return log_probability;
}

void MomentPass::transit(const MomentStage& stage, const Frame& before, const Frame& after) {
  for (int b = 0; b < count(stage.blocks); ++b) {
    const Block& block = compiled_.blocks[b];
    const BlockTransition& transition = stage.shape(b);
    double* weights = after.results + stage.blocks[b].first_weight;
    for (int k = 0; k < count(transition.constants); ++k)
      weights[transition.varying + k] = transition.constants[k];
    const double* from = before.covariances + block.offset;
    double* to = after.covariances + block.offset;
    if (transition.is_identity) {
      std::copy_n(from, block.area(), to);
    } else {
      backend_.congruence(transition.jacobian, weights, from, to, workspace());
    }
    add_noises(transition, weights, block.stride(), to);
  }
}

Regression MomentPass::regression(int cell, int position, const Frame& before, const Frame& after) {
  const auto [b, signal] = compiled_.signals[cell];
  const Block& block = compiled_.blocks[b];
  const double* results = after.results + position * kCountResults;
  const double* covariance = before.covariances + block.offset;
  const double* column = covariance + signal * block.stride();
  Regression found{position, b, signal, results, covariance, column, column};
  if (results[kCurvature] <= 0) return found;
  std::copy_n(column, block.stride(), loadings_.begin());
  for (int j = 0; j < block.size(); ++j) {
    if (block.members[j].is_latent) loadings_[j] *= results[kLatentLoading];
  }
  found.loadings = loadings_.data();
  return found;
}

void MomentPass::regress(const Regression& regression, const Frame& before,
                         const Frame& after) const {
  const Block& block = compiled_.blocks[regression.block];
  double* covariance = after.covariances + block.offset;
  backend_.add_outer(regression.covariance, regression.results[kCurvature], regression.loadings,
                     block.size(), covariance);
  const double factor = regression.results[kSignalFactor];
  for (int j = 0; j < block.size(); ++j) {
    const Block::Member& member = block.members[j];
    const double mean = before.means[member.mean];
    double shift = regression.shift(member, j);
    if (needs_guard(member, mean, shift, factor)) {
      const Guarded guarded = guard(member, mean, shift, factor);
      shift = guarded.shift.value;
      scale_member(block, j, guarded.scale.value, covariance);
    }
    after.means[member.mean] += member.share * shift;
  }
}

}  // namespace epipal
