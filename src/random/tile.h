// Random draws for a tile of particles, and the loop that all rejection samplers share.
#pragma once

#include "random/key.h"
#include "simd/elementary.h"

namespace epipal::EPIPAL_ISA {

// Bit i stands for lane i of a tile.
using LaneSet = std::uint64_t;
constexpr LaneSet kWholeTile = ~LaneSet{0};
static_assert(kTile == 64, "a LaneSet has one bit for each lane");

using TileArray = std::array<double, kTile>;

// The uniform draws of one vector of particles under one key.
struct Draws {
  Key key;
  Bits counters;  // The particles' numbers, times kGoldenStep.

  EPIPAL_INLINE Vec uniform(int index) const {
    Bits x = counters + subkey(key, index);
    x = (x ^ (x >> 30)) * kFirstMixer;
    x = (x ^ (x >> 27)) * kSecondMixer;
    x ^= x >> 31;
    return reinterpret<Vec>((x >> 12) | 0x3FF0000000000000ULL) - (1 - 0x1p-53);
  }

  // Box and Muller's transform. It takes the uniforms `index` and `index + 1`.
  EPIPAL_INLINE Vec normal(int index) const {
    return sqrt(-2 * log(uniform(index))) * sin_near_zero(kPi * (uniform(index + 1) - 0.5));
  }
};

struct TileDraws {
  Key key;
  std::uint64_t first_particle;

  // The draws of the vector that starts at `lane`.
  EPIPAL_INLINE Draws at(int lane) const {
    Bits offsets{};
    for (int i = 0; i < kLanes; ++i) offsets[i] = i * kGoldenStep;
    return {key, offsets + (first_particle + lane) * kGoldenStep};
  }

  TileDraws branch(int index) const { return {subkey(key, index), first_particle}; }
};

// Lanes with low < x < high.
inline LaneSet lanes_between(const TileArray& x, double low, double high) {
  LaneSet outside = 0;
  for (int lane = 0; lane < kTile; lane += kLanes) {
    outside |= LaneSet{lanes_outside(load(&x[lane]), low, high)} << lane;
  }
  return ~outside;
}

// Tries once in each pending lane, packed into as few vectors as will hold them.
template <Vec (*attempt)(Draws, Vec, Vec)>
LaneSet attempt_packed(TileDraws draws, LaneSet pending, const TileArray& a, const TileArray& b,
                       double* out) {
  LaneSet rejected = 0;
  while (pending != 0) {
    std::array<int, kLanes> lanes{};
    Vec packed_a{};
    Vec packed_b{};
    Bits particles{};
    int lane = 0;
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; ++i) {  // The last lane is repeated to fill the vector.
      if (pending != 0) lane = __builtin_ctzll(pending);
      pending &= pending - 1;
      lanes[i] = lane;
      packed_a[i] = a[lane];
      packed_b[i] = b[lane];
      particles[i] = draws.first_particle + lane;
    }
    // An array, as UBSan with GCC reports a lane of a vector, indexed in this loop, as out of
    // bounds.
    std::array<double, kLanes> values;
    store(values.data(), attempt({draws.key, particles * kGoldenStep}, packed_a, packed_b));
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; ++i) {
      out[lanes[i]] = values[i];
      rejected |= LaneSet{values[i] < 0} << lanes[i];
    }
  }
  return rejected;
}

template <Vec (*attempt)(Draws, Vec, Vec)>
LaneSet attempt_whole(TileDraws draws, const TileArray& a, const TileArray& b, double* out) {
  LaneSet rejected = 0;
  for (int lane = 0; lane < kTile; lane += kLanes) {
    const Vec values = attempt(draws.at(lane), load(&a[lane]), load(&b[lane]));
    store(out + lane, values);
    rejected |= LaneSet{lanes_below(values, Vec{})} << lane;
  }
  return rejected;
}

constexpr double kRejected = -1;

// Repeats `attempt`, which gives kRejected or a draw, until it has filled the pending lanes. A
// lane's draw depends on its own arguments and particle number alone. Arguments so extreme that
// nothing is accepted give NaN.
template <Vec (*attempt)(Draws, Vec, Vec)>
void draw_by_rejection(TileDraws draws, LaneSet pending, const TileArray& a, const TileArray& b,
                       double* out) {
  constexpr int kMostRounds = 200;
  for (int round = 0; pending != 0 && round < kMostRounds; ++round) {
    pending = pending == kWholeTile
                  ? attempt_whole<attempt>(draws.branch(round), a, b, out)
                  : attempt_packed<attempt>(draws.branch(round), pending, a, b, out);
  }
  for (; pending != 0; pending &= pending - 1) out[__builtin_ctzll(pending)] = kNaN;
}

}  // namespace epipal::EPIPAL_ISA
