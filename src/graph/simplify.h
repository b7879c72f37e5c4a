// Algebraic rewrites.
#pragma once

#include "graph/graph.h"

namespace epipal {

// A simpler form of the operation, or an Expr with id kNone.
Expr simplify(Op op, Expr a, Expr b, Expr c);

// A product with its slowest factors first, so that their part is computed once. This changes the
// rounding, so it is kept for hazards, where nothing exact is at stake.
Expr regroup(Expr product);

// Whether `x` is 1 - leave(hazard), with the latter checked. It then needs no check of its own.
bool is_chance_of_staying(Expr x);

}  // namespace epipal
