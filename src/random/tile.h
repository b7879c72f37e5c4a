// Random draws for a tile of particles, and the loop that all rejection samplers share. Samplers
// work in several short loops, as the processor cannot overlap the turns of a long one.
#pragma once

#include "random/key.h"
#include "simd/elementary.h"

namespace epipal::EPIPAL_ISA {

// Bit i stands for lane i of a tile.
using LaneSet = std::uint64_t;
static_assert(kTile == 64, "a LaneSet has one bit for each lane");

EPIPAL_INLINE LaneSet first_lanes(int lanes) { return ~LaneSet{0} >> (kTile - lanes); }

struct alignas(64) TileArray : std::array<double, kTile> {
  EPIPAL_INLINE Vec vector(int lane) const { return load(data() + lane); }
  EPIPAL_INLINE void set(int lane, Vec x) { store(data() + lane, x); }
};

// The random numbers of a vector of particles: places in one SplitMix64 sequence.
struct Draws {
  // Between a particle's numbers lie far more places than there are particles.
  static constexpr std::uint64_t kNext = kGoldenStep * 0x9E3779B97F4BULL;

  struct Pair {
    Vec first;
    Vec second;
  };

  Bits places;

  EPIPAL_INLINE static Draws at(const std::uint64_t* offsets, std::uint64_t start) {
    Bits places;
    std::memcpy(&places, offsets, sizeof places);
    return {places + start};
  }

  EPIPAL_INLINE Bits bits(int index) const {
    Bits x = places + index * kNext;
    x = (x ^ (x >> 30)) * kFirstMixer;
    x = (x ^ (x >> 27)) * kSecondMixer;
    return x ^ (x >> 31);
  }

  EPIPAL_INLINE Vec uniform(int index) const {
    return reinterpret<Vec>((bits(index) >> 12) | 0x3FF0000000000000ULL) - (1 - 0x1p-53);
  }

  // Two uniforms for the cost of one. Each has 32 bits, as those of R's own generator have.
  EPIPAL_INLINE Pair two_uniforms(int index) const {
    const Bits x = bits(index);
    constexpr std::uint64_t kScale = 0x4130000000000000ULL;  // 2^20, whose last place is 2^-32.
    constexpr double kOffset = 0x1p20 - 0x1p-33;
    return {reinterpret<Vec>((x >> 32) | kScale) - kOffset,
            reinterpret<Vec>((x & 0xFFFFFFFFULL) | kScale) - kOffset};
  }
};

// Box and Muller's normal number is the product of a radius, of which this is the square, and a
// sine.
EPIPAL_INLINE Vec squared_radius(Vec uniform) { return -2 * log_in_range(uniform); }
EPIPAL_INLINE Vec sine_of_angle(Vec uniform) { return sin_near_zero(kPi * (uniform - 0.5)); }

// Where each lane's numbers lie, from those of the tile's first.
alignas(64) inline constexpr auto kLaneOffsets = [] {
  std::array<std::uint64_t, kTile> offsets{};
  for (int i = 0; i < kTile; ++i) offsets[i] = i * kGoldenStep;
  return offsets;
}();

struct TileDraws {
  std::uint64_t start;
  int live_lanes;

  // The draws of the vector that starts at `lane`.
  EPIPAL_INLINE Draws at(int lane) const { return Draws::at(&kLaneOffsets[lane], start); }

  // The live lanes with low < x < high.
  EPIPAL_INLINE LaneSet lanes_between(const double* x, double low, double high) const {
    LaneSet outside = 0;
    for (int lane = 0; lane < live_lanes; lane += kLanes) {
      outside |= LaneSet{lanes_outside(load(x + lane), low, high)} << lane;
    }
    return ~outside & first_lanes(live_lanes);
  }

  // Gives NaN to the live lanes that are not `valid`, and zero to the rest.
  EPIPAL_INLINE void blank(LaneSet valid, double* out) const {
    for (int lane = 0; lane < live_lanes; lane += kLanes) store(out + lane, Vec{});
    for (LaneSet rest = first_lanes(live_lanes) & ~valid; rest != 0; rest &= rest - 1) {
      out[__builtin_ctzll(rest)] = kNaN;
    }
  }
};

inline void draw_normal(TileDraws draws, double* out) {
  const int lanes = draws.live_lanes;
  for (int i = 0; i < lanes; i += kLanes) store(out + i, squared_radius(draws.at(i).uniform(0)));
  for (int i = 0; i < lanes; i += kLanes) {
    store(out + i, sqrt(load(out + i)) * sine_of_angle(draws.at(i).uniform(1)));
  }
}

// One attempt at each of `size` draws, a multiple of kLanes, with the arguments `a` and `b`.
struct Attempts {
  static constexpr int kNumbersEach = 3;

  const double* a;
  const double* b;
  const std::uint64_t* offsets;
  std::uint64_t start;
  int size;

  EPIPAL_INLINE Draws draws(int i) const { return Draws::at(offsets + i, start); }
};

constexpr double kRejected = -1;

// Gives kRejected or a draw for each attempt.
using Sampler = void (*)(Attempts attempts, double* values);

// Tries once in each pending lane, packed into as few vectors as will hold them, and returns those
// that were rejected.
inline LaneSet attempt_packed(Sampler sampler, LaneSet pending, Attempts tile, double* out) {
  std::array<int, kTile + kLanes> lanes;
  int size = 0;
  for (; pending != 0; pending &= pending - 1) lanes[size++] = __builtin_ctzll(pending);
  for (int i = 0; i < kLanes; ++i) lanes[size + i] = lanes[0];
  TileArray a;
  TileArray b;
  TileArray values;
  alignas(64) std::array<std::uint64_t, kTile> offsets;
  int padded = 0;
  for (; padded < size; padded += kLanes) {
    a.set(padded, gather(tile.a, &lanes[padded]));
    b.set(padded, gather(tile.b, &lanes[padded]));
    const Bits packed = gather<Bits>(tile.offsets, &lanes[padded]);
    std::memcpy(&offsets[padded], &packed, sizeof packed);
  }
  sampler({a.data(), b.data(), offsets.data(), tile.start, padded}, values.data());
  LaneSet rejected = 0;
  for (int i = 0; i < size; ++i) {
    out[lanes[i]] = values[i];
    rejected |= LaneSet{values[i] < 0} << lanes[i];
  }
  return rejected;
}

// The same where every live lane is pending. The rest of the last vector is left zero.
inline LaneSet attempt_in_place(Sampler sampler, int live_lanes, Attempts tile, double* out) {
  const int last = (live_lanes - 1) / kLanes * kLanes;
  tile.size = last + kLanes;
  sampler(tile, out);
  Vec numbers{};
  for (int i = 0; i < kLanes; ++i) numbers[i] = i;
  store(out + last, numbers < all_of(live_lanes - last) ? load(out + last) : Vec{});
  LaneSet rejected = 0;
  for (int lane = 0; lane <= last; lane += kLanes) {
    rejected |= LaneSet{lanes_below(load(out + lane), Vec{})} << lane;
  }
  return rejected;
}

// Repeats the sampler until it has filled the pending lanes. A lane's draw depends on its own
// arguments and particle number alone. Arguments so extreme that nothing is accepted give NaN.
inline void draw_by_rejection(Sampler sampler, TileDraws draws, LaneSet pending, const double* a,
                              const double* b, double* out) {
  constexpr int kMostRounds = 200;
  Attempts tile{a, b, kLaneOffsets.data(), draws.start, kTile};
  for (int round = 0; pending != 0 && round < kMostRounds; ++round) {
    pending = pending == first_lanes(draws.live_lanes)
                  ? attempt_in_place(sampler, draws.live_lanes, tile, out)
                  : attempt_packed(sampler, pending, tile, out);
    tile.start += Attempts::kNumbersEach * Draws::kNext;
  }
  for (; pending != 0; pending &= pending - 1) out[__builtin_ctzll(pending)] = kNaN;
}

}  // namespace epipal::EPIPAL_ISA
