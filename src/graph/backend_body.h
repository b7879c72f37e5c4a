// Defines one instruction set's backend(). See backend.h.
#pragma once

#include "graph/backend.h"
#include "graph/congruence.h"
#include "graph/linear.h"
#include "graph/run_tile.h"
#include "graph/weigh.h"

namespace epipal::EPIPAL_ISA {

const Backend& backend() {  // NOLINT(misc-definitions-in-headers): one file includes each version.
  static constexpr Backend kBackend{
      apply_to_constants, run_scalar, run_tile,           weigh,     deviations,  add_scaled, dot,
      apply_rows,         congruence, congruence_adjoint, add_outer, combine_rows};
  return kBackend;
}

}  // namespace epipal::EPIPAL_ISA
