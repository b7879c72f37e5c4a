// A Jacobian as a product of sparse factors.
#pragma once

#include "graph/derive.h"

namespace epipal {

// Entries come row by row. The rows are the intermediates, then the outputs. The columns are the
// inputs, then the intermediates.
struct Linearisation {
  int intermediates = 0;
  std::vector<Entry> entries;
};

// A node that gathers many inputs for many uses, as N or a force of infection does, becomes an
// intermediate. Its entries then add up, where in the plain Jacobian they would multiply.
Linearisation linearise(const Exprs& outputs, const Exprs& inputs);

}  // namespace epipal
