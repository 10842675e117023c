#include "binding.hpp"
#include "overchoice/optimize/rank_one.hpp"

namespace overchoice::python {
namespace {

void bind(py::module_& module, const char* name, decltype(&rank_one::exact) solver) {
  module.def(
      name,
      [solver](const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, int threads) {
        return run_released(threads, [&](Executor& executor) {
          return solver(model, prices, constraints, settings, executor);
        });
      },
      "model"_a, "prices"_a, "constraints"_a, "settings"_a, "threads"_a);
}

const Submodule kRankOneSearch("rank_one_search", [](py::module_& module) {
  bind(module, "exact", rank_one::exact);
  bind(module, "fptas", rank_one::fptas);
  bind(module, "local", rank_one::local);
});

}  // namespace
}  // namespace overchoice::python
