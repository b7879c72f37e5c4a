#include "filter/layout.h"

#include <algorithm>
#include <map>
#include <numeric>

namespace epipal {

namespace {

bool spans_rows(const Schedule& schedule, int cell) {
  for (int row = 0; row < schedule.rows(); ++row) {
    const int opens = schedule.opens[cell][row];
    if (opens != kNone && opens < schedule.first_step(row)) return true;
  }
  return false;
}

std::vector<Source> sources_of(const Model& model, bool incidence) {
  std::map<int, Source> found;
  int first_cell = 0;
  for (const Stream& stream : model.streams) {
    for (int i = 0; i < count(stream.sources) && stream.incidence == incidence; ++i) {
      for (int s = 0; s < model.strata; ++s) {
        const int index = model.at(stream.sources[i], s);
        Source& source = found.try_emplace(index, Source{index, s, {}}).first->second;
        source.terms.push_back({first_cell + (stream.pool ? 0 : s), stream.reports[i]});
      }
    }
    first_cell += stream.pool ? 1 : model.strata;
  }
  std::vector<Source> sources;
  sources.reserve(found.size());
  for (auto& entry : found) sources.push_back(std::move(entry.second));
  return sources;
}

std::vector<int> first_strata(int n) {
  std::vector<int> strata(n);
  std::iota(strata.begin(), strata.end(), 0);
  return strata;
}

}  // namespace

Layout::Layout(const Model& model, const Schedule& schedule, const Plan& plan)
    : incidence_sources(sources_of(model, true)),
      prevalence_sources(sources_of(model, false)),
      block_of(plan.block_of),
      blocks(*std::max_element(block_of.begin(), block_of.end()) + 1) {
  const auto add = [&](const std::vector<int>& strata, bool wanted = true) {
    const Span span{count(stratum_of), wanted ? count(strata) : 0};
    stratum_of.insert(stratum_of.end(), strata.begin(), strata.begin() + span.size);
    return span;
  };
  for (int c = 0; c < model.compartments; ++c) add(first_strata(model.strata));

  std::vector<int> latent_strata;
  for (const Latent& latent : model.latents) {
    const std::vector<int> strata = first_strata(model.size_of(latent));
    previous_of.push_back(latent.start == kNone ? kNone : add(strata).first);
    latent_strata.insert(latent_strata.end(), strata.begin(), strata.end());
  }

  std::vector<int> cell_strata;
  for (int stream = 0; stream < count(model.streams); ++stream) {
    for (const int s : first_strata(model.streams[stream].pool ? 1 : model.strata)) {
      const bool carries = model.streams[stream].incidence && spans_rows(schedule, count(cells));
      cells.push_back({stream, s, carries ? add({s}).first : kNone});
      cell_strata.push_back(s);
    }
  }
  std::vector<int> owners;
  for (const Wanderer& wanderer : plan.swarm) owners.push_back(wanderer.stratum);
  swarm = add(owners);
  carried = {0, count(stratum_of)};

  std::vector<int> block_strata(blocks);
  for (int s = 0; s < model.strata; ++s) block_strata[block_of[s]] = s;
  const bool predictions = plan.detail == Detail::predictions;
  log_weights = add(block_strata);
  latents = add(latent_strata, plan.detail != Detail::none);
  prior_log_weights = add(block_strata, predictions);
  means = add(cell_strata, predictions);
  log_probabilities = add(cell_strata, predictions);
  draws = add(cell_strata, predictions && plan.has_particles());
}

}  // namespace epipal
