// Iterated filtering (IF2 of Ionides et al., 2015): each particle carries its own parameters, which
// take a small random step at each row. Resampling then draws them towards the maximum.
#pragma once

#include "filter/layout.h"

namespace epipal {

// These follow the model's parameters, among which a wanderer's is its centre, on the unconstrained
// scale. A pass begins at the centres, or goes on from the last pass's particles.
enum SwarmSetting { kGoesOn, kFirstStepSize, kStepSize, kSwarmSettings };

// Replaces the wanderers among `params` by a particle's own, after one more step. Gives their
// positions on the unconstrained scale, which lie in the variables `swarm`.
Exprs perturb(const std::vector<Wanderer>& wanderers, Span swarm, bool is_start, Exprs& params);

}  // namespace epipal
