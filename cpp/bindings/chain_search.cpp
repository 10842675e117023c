#include "overchoice/optimize/chain_search.hpp"

#include "solver.hpp"

namespace overchoice::python {
namespace {

const Submodule kChainSearch("chain_search", [](py::module_& module) {
  def_solver(module, "exact", chain_exact);
  def_solver(module, "local", chain_local);
  module.def("bounds", [](const MarkovChain& model, const VectorView& prices,
                          const Constraints& constraints, const Vector& centre) {
    Mask mask(centre.size());
    for (Index j = 0; j < centre.size(); ++j) mask[j] = centre[j] != 0.0;
    const auto bounds = run_released(1, [&](Executor& executor) {
      return chain_bounds(model, prices, constraints, mask, executor);
    });
    py::dict named;
    for (const ChainBound& bound : bounds) {
      named[bound.name.c_str()] = py::make_tuple(bound.value, bound.if_in, bound.if_out);
    }
    return named;
  });
});

}  // namespace
}  // namespace overchoice::python
