#include "overchoice/optimize/mixture_search.hpp"

#include "solver.hpp"

namespace overchoice::python {
namespace {

const Submodule kMixtureSearch("mixture_search", [](py::module_& module) {
  def_solver(module, "exact", mixture_exact);
  def_solver(module, "local", mixture_local);
});

}  // namespace
}  // namespace overchoice::python
