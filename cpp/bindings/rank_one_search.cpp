#include "overchoice/optimize/rank_one.hpp"
#include "solver.hpp"

namespace overchoice::python {
namespace {

const Submodule kRankOneSearch("rank_one_search", [](py::module_& module) {
  def_solver(module, "exact", rank_one::exact);
  def_solver(module, "fptas", rank_one::fptas);
  def_solver(module, "local", rank_one::local);
});

}  // namespace
}  // namespace overchoice::python
