// Runs instructions on a tile of particles.
#pragma once

#include "graph/run_scalar.h"
#include "random/counts.h"
#include "random/gamma.h"

namespace epipal::EPIPAL_ISA {

// A tile register, or a scalar one that stands for every lane.
struct Operand {
  const double* start;
  bool tiled;

  EPIPAL_INLINE Vec operator[](int vector) const {
    return tiled ? load(start + vector * kLanes) : all_of(*start);
  }
  double lane(int i) const { return start[tiled ? i : 0]; }

  EPIPAL_INLINE void copy_to(double* out) const {
#pragma GCC unroll 8
    for (int v = 0; v < kVectorsPerTile; ++v) store(out + v * kLanes, (*this)[v]);
  }

  EPIPAL_INLINE TileArray lanes() const {
    TileArray all;
    copy_to(all.data());
    return all;
  }
};

struct Registers {
  const double* scalars;
  double* tiles;

  EPIPAL_INLINE Operand operator[](ListEntry entry) const {
    return {(entry.tiled ? tiles : scalars) + entry.position, entry.tiled};
  }
  EPIPAL_INLINE Operand a(const Instruction& now) const {
    return (*this)[{now.a, (now.tiled & 1) != 0}];
  }
  EPIPAL_INLINE Operand b(const Instruction& now) const {
    return (*this)[{now.b, (now.tiled & 2) != 0}];
  }
};

constexpr bool is_one_instruction(Op op) { return op <= Op::mul || op >= Op::mul_add; }

// `tiled` is the instruction's, as a constant, so that a scalar operand is read only once.
template <Op op, int tiled>
void apply_to_tile(const Instruction& now, Registers r) {
  const Vec a = all_of(r.scalars[(tiled & 1) != 0 ? 0 : now.a]);
  const Vec b = all_of(r.scalars[(tiled & 2) != 0 ? 0 : now.b]);
  const Vec c = all_of(r.scalars[(tiled & 4) != 0 ? 0 : now.c]);
  const std::ptrdiff_t at_a = now.a;
  const std::ptrdiff_t at_b = now.b;
  const std::ptrdiff_t at_c = now.c;
  const std::ptrdiff_t out = now.out;
  // Long operations gain nothing from unrolling, and would be slow to compile.
  constexpr int kUnrolled = (is_one_instruction(op) ? 8 : 1) * kLanes;
  for (double* first = r.tiles; first < r.tiles + kTile; first += kUnrolled) {
#pragma GCC unroll 8
    for (int i = 0; i < kUnrolled; i += kLanes) {
      store(first + out + i, apply<op>((tiled & 1) != 0 ? load(first + at_a + i) : a,
                                       (tiled & 2) != 0 ? load(first + at_b + i) : b,
                                       (tiled & 4) != 0 ? load(first + at_c + i) : c));
    }
  }
}

using TileFunction = void (*)(const Instruction&, Registers);
constexpr int kOperandPatterns = 8;

// Patterns that cannot occur share another's code.
template <std::size_t... index>
constexpr std::array<TileFunction, sizeof...(index)> tile_functions(
    std::index_sequence<index...> /*all*/) {
  constexpr auto op = [](std::size_t i) { return static_cast<Op>(i / kOperandPatterns); };
  return {apply_to_tile<op(index), std::max<int>(index % (1 << arity(op(index))), 1)>...};
}

inline void check_tile(double* x, int check, int live_lanes) {
  // Adding one to the exponent carries into the sign for infinities and NaN.
  Bits flags{};
#pragma GCC unroll 8
  for (int i = 0; i < kTile; i += kLanes) {
    const Bits bits = reinterpret<Bits>(load(x + i));
    flags |= bits | (bits + 0x0010000000000000ULL);
  }
  const Vec signs = reinterpret<Vec>((flags & 0x8000000000000000ULL) | 0x3FF0000000000000ULL);
  if (lanes_below(signs, Vec{}) == 0) return;
  for (int i = 0; i < kTile; ++i) {
    if (!(x[i] >= 0 && x[i] <= kLargest)) x[i] = i < live_lanes ? excuse_rounding(x[i], check) : 0;
  }
}

inline void weighted_sum_tile(const std::vector<ListEntry>& operands,
                              const std::vector<double>& weights, Registers r, double* out) {
  constexpr int kHeld = 8;  // Vectors of the sum that stay in the processor's registers.
  for (int first = 0; first < kTile; first += kHeld * kLanes) {
    Vec sums[kHeld] = {};  // NOLINT(modernize-avoid-c-arrays): std::array drops Vec's attributes.
    double shared = 0;
    for (std::size_t i = 0; i < operands.size(); ++i) {
      const Operand x = r[operands[i]];
      if (!x.tiled) {
        shared += weights[i] * *x.start;
        continue;
      }
#pragma GCC unroll 8
      for (int v = 0; v < kHeld; ++v) sums[v] += weights[i] * load(x.start + first + v * kLanes);
    }
#pragma GCC unroll 8
    for (int v = 0; v < kHeld; ++v) store(out + first + v * kLanes, sums[v] + shared);
  }
}

inline void call_host_tile(const Program& program, const Instruction& now, Registers r,
                           int live_lanes) {
  std::vector<double> arguments;
  for (int i = 0; i < kTile; ++i) {
    arguments.clear();
    for (const ListEntry operand : program.lists[now.a]) {
      arguments.push_back(r[operand].lane(i < live_lanes ? i : 0));
    }
    r.tiles[now.out + i] = program.host->evaluate(program.externals[now.b], arguments);
  }
}

inline void draw_tile(const Instruction& now, Registers r, const Ports& ports) {
  const TileDraws draws{subkey(ports.key, now.c), static_cast<std::uint64_t>(ports.first_particle)};
  double* out = r.tiles + now.out;
  if (now.op == Op::uniform) {
    for (int i = 0; i < kTile; i += kLanes) store(out + i, draws.at(i).uniform(0));
  } else if (now.op == Op::normal) {
    for (int i = 0; i < kTile; i += kLanes) store(out + i, draws.at(i).normal(0));
  } else if (now.op == Op::gamma) {
    draw_gamma(draws, r.a(now).lanes(), r.b(now).lanes(), out);
  } else if (now.op == Op::binomial) {
    draw_binomial(draws, r.a(now).lanes(), r.b(now).lanes(), out);
  } else {
    draw_poisson(draws, r.a(now).lanes(), out);
  }
}

// Meanwhile it fetches into the cache what the next block will read, or else the next tile.
inline void gather_tile(const Instruction& now, const Ports& ports, double* out) {
  constexpr int kPerCacheLine = 8;
  const double* variable = ports.input + static_cast<std::ptrdiff_t>(now.a) * kTile;
  const int* parents = ports.parents + now.b * ports.block_stride;
  const bool is_last_block = now.b + 1 == ports.blocks;
  const double* next_variable = is_last_block ? variable : variable + kTile;
  const int* next_parents = parents + (!is_last_block       ? ports.block_stride
                                       : ports.is_last_tile ? 0
                                                            : kTile);
  for (int first = 0; first < kTile; first += kPerCacheLine) {
    __builtin_prefetch(next_variable + next_parents[first], 0, 2);
#pragma GCC unroll 8
    for (int i = first; i < first + kPerCacheLine; i += kLanes) {
      store(out + i, gather(variable, parents + i));
    }
  }
}

inline void run_tile(const Program& program, const double* scalars, double* tiles,
                     const Ports& ports) {
  static constexpr auto kArithmetic =
      tile_functions(std::make_index_sequence<static_cast<int>(Op::uniform) * kOperandPatterns>());
  constexpr std::ptrdiff_t kVariable = kTile;
  const Registers r{scalars, tiles};
  for (const Instruction* now = program.body.data();; ++now) {
    if (is_arithmetic(now->op)) {
      kArithmetic[static_cast<int>(now->op) * kOperandPatterns + now->tiled](*now, r);
      continue;
    }
    double* out = tiles + now->out;
    switch (now->op) {
      case Op::check:
        check_tile(tiles + now->a, now->c, ports.live_lanes);
        break;
      case Op::linear:
        weighted_sum_tile(program.lists[now->a], program.weights[now->b], r, out);
        break;
      case Op::external:
        call_host_tile(program, *now, r, ports.live_lanes);
        break;
      case Op::input:
        gather_tile(*now, ports, out);
        break;
      case Op::given:
        Operand{ports.given + now->a * kVariable, true}.copy_to(out);
        break;
      case Op::output:
        r.a(*now).copy_to(ports.output + now->b * kVariable);
        break;
      case Op::end:
        return;
      default:
        draw_tile(*now, r, ports);
    }
  }
}

}  // namespace epipal::EPIPAL_ISA
