#pragma once

#include "binding.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice::python {

/// Binds a solver as `name(model, prices, constraints, settings, threads)`.
template <class Model>
void def_solver(py::module_& module, const char* name,
                Solution (*solve)(const Model&, const VectorView&, const Constraints&,
                                  const SearchSettings&, Executor&)) {
  const auto released = [solve](const Model& model, const VectorView& prices,
                                const Constraints& constraints, const SearchSettings& settings,
                                int threads) {
    return run_released(threads, [&](Executor& executor) {
      return solve(model, prices, constraints, settings, executor);
    });
  };
  module.def(name, released, "model"_a, "prices"_a, "constraints"_a, "settings"_a, "threads"_a);
}

}  // namespace overchoice::python
