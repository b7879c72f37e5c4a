#include "graph/rows.h"

#include "simd/buffer.h"

namespace epipal {

RowProgram transposed(const RowProgram& program) {
  const int first_output = program.first_output();
  const auto mirror = [&](int row) {
    if (row < program.size) return first_output + row;
    return row >= first_output ? row - first_output : program.size + (first_output - 1 - row);
  };
  std::vector<std::vector<RowProgram::Term>> rows(program.ends.size());
  for (int made = 0, t = 0; made < count(rows); ++made) {
    for (; t < program.ends[made]; ++t) {
      const RowProgram::Term term = program.terms[t];
      rows[mirror(term.row) - program.size].push_back({mirror(program.size + made), term.weight});
    }
  }
  RowProgram result{program.size, program.intermediates, {}, {}};
  for (const std::vector<RowProgram::Term>& terms : rows) {
    result.terms.insert(result.terms.end(), terms.begin(), terms.end());
    result.ends.push_back(count(result.terms));
  }
  return result;
}

}  // namespace epipal
