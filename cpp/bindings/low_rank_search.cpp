#include "overchoice/optimize/low_rank_search.hpp"

#include "solver.hpp"

namespace overchoice::python {
namespace {

py::tuple cell_bounds(const LowRankChain& model, const Vector& prices,
                      const Constraints& constraints, const Vector& lower, const Vector& upper) {
  const CellBounds bounds = run_released(1, [&](Executor& executor) {
    return low_rank_cell_bounds(model, prices, constraints, lower, upper, executor);
  });
  return py::make_tuple(bounds.stopping, bounds.relaxed, bounds.program);
}

const Submodule kLowRankSearch("low_rank_search", [](py::module_& module) {
  def_solver(module, "exact", low_rank_exact);
  def_solver(module, "fptas", low_rank_fptas);
  module.def("cell_bounds", cell_bounds, "model"_a, "prices"_a, "constraints"_a, "lower"_a,
             "upper"_a);
});

}  // namespace
}  // namespace overchoice::python
