// The registers that one thread needs to run a program.
#pragma once

#include <algorithm>

#include "graph/backend.h"
#include "simd/buffer.h"

namespace epipal {

// A program's table with its data. data_of(call) points to that call's, by Graph::datum()'s index.
template <class Data>
std::vector<double> tabulate(const Program& program, Data data_of) {
  std::vector<double> table = program.table;
  std::vector<double> registers = program.registers;
  const int stride = program.table_stride;
  int call = 0;
  for (auto row = table.begin(); row != table.end(); row += stride) {
    Ports ports;
    ports.given = data_of(call++);
    std::copy_n(row, stride, registers.begin());
    active_backend().run_scalar(program, program.tabulation.data(), registers.data(), ports);
    std::copy_n(registers.begin(), stride, row);
  }
  return table;
}

// Each method throws FailedCheck when a check fails.
class Machine {
 public:
  // For a program with no data.
  explicit Machine(const Program& program) : Machine(program, program.table) {}
  Machine(const Program& program, const std::vector<double>& table)
      : program_(&program),
        table_(table.data()),
        backend_(&active_backend()),
        registers_(program.registers.begin(), program.registers.end()),
        tile_registers_(program.tile_registers) {}

  void set_params(const double* params) {
    Ports ports;
    ports.input = params;
    backend_->run_scalar(*program_, program_->setup.data(), registers_.data(), ports);
  }

  // Runs one call, or of a program with particles the part that they share.
  void run(int call, const Ports& ports) {
    const std::ptrdiff_t stride = program_->table_stride;
    std::copy_n(table_ + call * stride, program_->table_width, registers_.data());
    backend_->run_scalar(*program_, program_->shared.data(), registers_.data(), ports);
  }

  // After run(), which does the work that all the tiles of a call share.
  void run_tile(const Ports& ports) {
    backend_->run_tile(*program_, registers_.data(), tile_registers_.data(), ports);
  }

 private:
  const Program* program_;
  const double* table_;
  const Backend* backend_;
  Buffer registers_;
  Buffer tile_registers_;
};

}  // namespace epipal
