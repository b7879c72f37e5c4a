// A binomial stream's count is a sum of parts: a binomial from each lot, and the background. One
// part has a closed form. With several, the count is shared out among them at random, in
// proportion to their means, and weighted: an unbiased estimate of their convolution. Streams that
// share a source take their members from it in turn.
#include <algorithm>

#include "filter/update.h"
#include "model/counts.h"

namespace epipal {

namespace {

// What is left of a lot after the earlier streams.
struct Remains {
  Expr members;
  Expr probability;
};

struct Part {
  Expr trials;  // No node for the background.
  Expr chance;  // The background's mean.
  Remains* shared;

  bool is_background() const { return trials.id == kNone; }
  Expr mean() const { return is_background() ? chance : trials * chance; }
  Expr log_probability(Expr k) const {
    return is_background() ? log_poisson(k, chance) : log_binomial(k, trials, chance);
  }
  Expr draw() const {
    return is_background() ? chance.graph->draw(Op::poisson, chance)
                           : chance.graph->draw(Op::binomial, trials, chance);
  }
};

struct Claim {
  Remains* remains;
  Expr chance;
  bool shared;
};

std::vector<Part> parts_of(const Reading& reading, const std::vector<Claim>& claims) {
  std::vector<Part> parts;
  for (const Claim& claim : claims) {
    if (claim.chance.is(0) || claim.remains->members.is(0)) continue;
    const Expr chance = clamp(ratio(claim.chance, claim.remains->probability),
                              constant_like(claim.chance, 0), constant_like(claim.chance, 1));
    claim.remains->probability -= claim.chance;
    const auto twin = std::find_if(parts.begin(), parts.end(), [&](const Part& part) {
      return !claim.shared && part.shared == nullptr && part.chance.same_as(chance);
    });
    if (twin != parts.end()) {
      twin->trials += claim.remains->members;
    } else {
      parts.push_back({claim.remains->members, chance, claim.shared ? claim.remains : nullptr});
    }
  }
  if (parts.empty() || !reading.background.is(0))
    parts.push_back({{}, reading.background, nullptr});
  return parts;
}

void report_binomial(const Reading& reading, const std::vector<Part>& parts, Reported& reported) {
  Graph& graph = *reading.count.graph;
  Exprs later_means(parts.size());
  Expr later = graph.constant(0);
  for (int j = count(parts) - 1; j >= 0; --j) later_means[j] = later += parts[j].mean();

  const bool carries = !reading.carried.is(0);
  Expr unexplained = carries ? max(reading.count - reading.carried, 0) : reading.count;
  Expr log_probability = graph.constant(0);
  if (carries)
    log_probability = select(reading.carried <= reading.count, log_probability, -kInfinity);
  Expr so_far = reading.carried;
  Expr spurious = graph.constant(0);
  for (int j = 0; j < count(parts); ++j) {
    const Part& part = parts[j];
    Expr k = unexplained;
    if (j + 1 < count(parts)) {
      const Expr share = ratio(part.mean(), later_means[j]);
      k = graph.draw(Op::binomial, unexplained, share);
      log_probability -= log_binomial(k, unexplained, share);
    }
    log_probability += part.log_probability(k);
    unexplained -= k;
    const Expr taken = select(reading.observed, k, part.draw());
    (part.is_background() ? spurious : so_far) += taken;
    if (part.shared != nullptr) part.shared->members = max(part.shared->members - taken, 0);
  }
  reported.log_probabilities.push_back(select(reading.observed, log_probability, 0));
  reported.so_far.push_back(so_far);
  reported.counts.push_back(so_far + spurious);
}

}  // namespace

Reported report_people(const Tally& tally) {
  std::size_t lots = 0;
  for (const std::vector<Lot>& source_lots : tally.lots) lots += source_lots.size();
  std::vector<Remains> remains;
  remains.reserve(lots);  // Claims point into it.
  std::vector<std::vector<Claim>> claims(tally.readings.size());
  for (int i = 0; i < count(tally.lots); ++i) {
    const std::vector<Source::Term>& terms = tally.sources()[i].terms;
    for (const Lot& lot : tally.lots[i]) {
      remains.push_back({lot.members, constant_like(lot.members, 1)});
      for (int k = 0; k < count(terms); ++k) {
        claims[tally.index_of(terms[k])].push_back(
            {&remains.back(), lot.chances[k], count(terms) > 1});
      }
    }
  }
  Reported reported;
  for (int r = 0; r < count(tally.readings); ++r) {
    const Reading& reading = tally.readings[r];
    if (reading.observation->thins()) {
      report_binomial(reading, parts_of(reading, claims[r]), reported);
    } else {
      reported.log_probabilities.push_back(reading.log_probability());
      reported.so_far.push_back(reading.signal);
      reported.counts.push_back(reading.draw());
    }
  }
  return reported;
}

}  // namespace epipal
