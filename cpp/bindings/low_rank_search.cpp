#include "overchoice/optimize/low_rank_search.hpp"

#include "binding.hpp"

namespace overchoice::python {
namespace {

template <auto Solve>
Solution search(const LowRankChain& model, const Vector& prices, const Constraints& constraints,
                const SearchSettings& settings, int threads) {
  return run_released(threads, [&](Executor& executor) {
    return Solve(model, prices, constraints, settings, executor);
  });
}

py::tuple cell_bounds(const LowRankChain& model, const Vector& prices,
                      const Constraints& constraints, const Vector& lower, const Vector& upper) {
  const CellBounds bounds = run_released(1, [&](Executor& executor) {
    return low_rank_cell_bounds(model, prices, constraints, lower, upper, executor);
  });
  return py::make_tuple(bounds.stopping, bounds.relaxed, bounds.program);
}

const Submodule kLowRankSearch("low_rank_search", [](py::module_& module) {
  module.def("exact", search<low_rank_exact>, "model"_a, "prices"_a, "constraints"_a, "settings"_a,
             "threads"_a);
  module.def("fptas", search<low_rank_fptas>, "model"_a, "prices"_a, "constraints"_a, "settings"_a,
             "threads"_a);
  module.def("cell_bounds", cell_bounds, "model"_a, "prices"_a, "constraints"_a, "lower"_a,
             "upper"_a);
});

}  // namespace
}  // namespace overchoice::python
