#include "filter/cloud.h"

namespace epipal {

namespace {

int longest_body(const Compiled& compiled) {
  int longest = 1;
  for (const Stage& stage : compiled.stages)
    longest = std::max(longest, count(stage.forward->body));
  return longest;
}

}  // namespace

Parents own_parents(const Cloud& cloud, int blocks) {
  Parents parents(cloud.particles(), blocks);
  for (int block = 0; block < blocks; ++block) {
    for (int i = 0; i < cloud.particles(); ++i) parents[block][i] = cloud.place_of(i);
  }
  return parents;
}

int useful_threads(const Compiled& compiled, int particles, int threads) {
  // Below this many instructions a row, handing work to a thread costs more than it saves.
  constexpr double kWorthAThread = 1000;
  if (compiled.uses_host) return 1;
  const double tiles = tiles_for(particles);
  const double cost = longest_body(compiled) * (compiled.plan.moves_people() ? 4.0 : 1.0);
  const double worth = std::min(tiles, tiles * cost / kWorthAThread);
  return static_cast<int>(std::clamp<double>(worth, 1, threads));
}

Propagator::Propagator(const Compiled& compiled, Team& team)
    : compiled_(compiled),
      team_(team),
      runners_(team.size(), Runner(compiled, Runner::Direction::forward)) {
  constexpr int kInstructionsBetweenPolls = 500000;
  const int each = compiled.uses_host ? 1 : kInstructionsBetweenPolls / longest_body(compiled) + 1;
  tiles_between_polls_ = each * team.size();
}

void Propagator::set_params(const double* params) {
  for (Runner& runner : runners_) runner.set_params(params);
}

void Propagator::run(int row, const Transfer& transfer, const Poll& poll) {
  const int particles = transfer.to->particles();
  const Team::Task task = [&](int member, int begin, int end) {
    runners_[member].with_row(row, [&](Machine& machine, int call) {
      machine.run(call, {});
      Ports ports;
      ports.input = transfer.from->tile(0);
      ports.block_stride = transfer.parents->stride();
      ports.blocks = compiled_.layout.blocks;
      ports.key = transfer.key;
      for (int tile = begin; tile < end; ++tile) {
        ports.first_particle = tile * kTile;
        ports.is_last_tile = tile + 1 == end;
        ports.live_lanes = std::min(kTile, particles - ports.first_particle);
        ports.parents = (*transfer.parents)[0] + ports.first_particle;
        ports.output = transfer.to->tile(tile);
        if (transfer.given != nullptr) ports.given = transfer.given->tile(tile);
        machine.run_tile(ports);
      }
    });
  };
  const int tiles = tiles_for(particles);
  for (int first = 0; first < tiles; first += tiles_between_polls_) {
    team_.share(first, std::min(tiles, first + tiles_between_polls_), task);
    if (poll) poll();
  }
}

}  // namespace epipal
