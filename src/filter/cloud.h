// Particles in memory, and the threads that move them on.
#pragma once

#include "filter/compiled.h"
#include "simd/threads.h"

namespace epipal {

inline int tiles_for(int particles) { return (particles + kTile - 1) / kTile; }

// Particles lie tile by tile, and within a tile variable by variable.
class Cloud {
 public:
  Cloud(int particles, int width)
      : particles_(particles),
        stride_(static_cast<std::ptrdiff_t>(width) * kTile),
        values_(stride_ * tiles_for(particles)) {}

  int particles() const { return particles_; }
  double* tile(int index) { return values_.data() + index * stride_; }
  const double* tile(int index) const { return values_.data() + index * stride_; }

  // A particle's place: where its first variable lies.
  int place_of(int particle) const {
    return static_cast<int>(particle / kTile * stride_ + particle % kTile);
  }
  int particle_at(int place) const {
    return static_cast<int>(place / stride_ * kTile + place % kTile);
  }

  double& at_place(int place, int variable) { return values_[place + variable * kTile]; }
  double at_place(int place, int variable) const { return values_[place + variable * kTile]; }
  double& at(int particle, int variable) { return at_place(place_of(particle), variable); }

  Strided variable(int index) const {
    return {values_.data() + static_cast<std::ptrdiff_t>(index) * kTile, stride_, particles_};
  }

  void clear() { std::fill(values_.begin(), values_.end(), 0); }

 private:
  int particles_;
  std::ptrdiff_t stride_;
  Buffer values_;
};

// For each block, one number for each lane of every tile.
template <class T>
class ByBlock {
 public:
  ByBlock(int particles, int blocks)
      : stride_(static_cast<std::ptrdiff_t>(tiles_for(particles)) * kTile),
        values_(stride_ * blocks) {}

  T* operator[](int block) { return values_.data() + block * stride_; }
  const T* operator[](int block) const { return values_.data() + block * stride_; }
  std::ptrdiff_t stride() const { return stride_; }

 private:
  std::ptrdiff_t stride_;
  std::vector<T, CacheLineAllocator<T>> values_;
};

// The place of each particle's parent in the cloud before.
using Parents = ByBlock<int>;

// Each particle as its own parent.
Parents own_parents(const Cloud& cloud, int blocks);

// What one row's program reads and writes.
struct Transfer {
  const Cloud* from;
  const Parents* parents;
  Cloud* to;
  Key key;
  const Cloud* given = nullptr;
};

class Propagator {
 public:
  Propagator(const Compiled& compiled, Team& team);

  void set_params(const double* params);
  // Throws the Fault of the first tile that has one.
  void run(int row, const Transfer& transfer, const Poll& poll);

 private:
  const Compiled& compiled_;
  Team& team_;
  std::vector<Runner> runners_;
  int tiles_between_polls_;
};

// As many of `threads` as the work is worth.
int useful_threads(const Compiled& compiled, int particles, int threads);

}  // namespace epipal
