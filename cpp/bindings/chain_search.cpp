#include "overchoice/optimize/chain_search.hpp"

#include "solver.hpp"

namespace overchoice::python {
namespace {

const Submodule kChainSearch("chain_search", [](py::module_& module) {
  def_solver(module, "exact", chain_exact);
  def_solver(module, "local", chain_local);
});

}  // namespace
}  // namespace overchoice::python
