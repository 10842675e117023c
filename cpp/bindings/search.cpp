#include "overchoice/optimize/search.hpp"

#include <algorithm>

#include "binding.hpp"
#include "overchoice/optimize/constraints.hpp"

namespace overchoice::python {
namespace {

Mask to_mask(const Array<bool>& offered) {
  return {offered.data(), offered.data() + offered.size()};
}

Constraints make_constraints(const Array<bool>& include, const Array<bool>& exclude,
                             Index min_products, Index max_products, const Matrix& rows,
                             const Vector& lower, const Vector& upper) {
  require(include.size() == exclude.size(), "include and exclude differ in length");
  Constraints constraints(include.size());
  const bool *in = include.data(), *out = exclude.data();
  for (Index j = 0; j < constraints.size(); ++j) {
    if (in[j]) constraints.decisions[j] = Decision::kIn;
    if (out[j]) constraints.decisions[j] = Decision::kOut;
  }
  constraints.min_products = min_products;
  constraints.max_products = max_products;
  constraints.rows = rows;
  constraints.lower = lower;
  constraints.upper = upper;
  constraints.check_shape(include.size());
  return constraints;
}

SearchSettings make_settings(double epsilon, double time_limit, std::size_t memory_limit,
                             const py::object& start, const py::object& progress,
                             const py::object& node_limit) {
  SearchSettings settings;
  if (!node_limit.is_none()) settings.node_limit = node_limit.cast<std::int64_t>();
  settings.epsilon = epsilon;
  settings.time_limit = time_limit;
  settings.memory_limit = memory_limit;
  if (!start.is_none()) settings.start = to_mask(start.cast<Array<bool>>());
  if (!progress.is_none()) {
    // A bare handle, kept alive by the Python object, so that settings can be copied without the
    // GIL.
    settings.progress = [callback = py::handle(progress)](const Progress& now) {
      const py::gil_scoped_acquire acquired;
      callback(now.revenue, now.upper_bound, now.nodes);
    };
  }
  return settings;
}

Array<bool> solution_mask(const Solution& solution) {
  Array<bool> mask(static_cast<py::ssize_t>(solution.mask.size()));
  std::copy(solution.mask.begin(), solution.mask.end(), mask.mutable_data());
  return mask;
}

const char* solution_stop(const Solution& solution) {
  if (solution.stop == Stop::kFinished) return "finished";
  return solution.stop == Stop::kTimeLimit ? "time_limit" : "memory_limit";
}

const Submodule kSearch("search", [](py::module_& module) {
  py::class_<Constraints>(module, "Constraints")
      .def(py::init(&make_constraints), "include"_a, "exclude"_a, "min_products"_a,
           "max_products"_a, "rows"_a, "lower"_a, "upper"_a)
      .def(
          "allows",
          [](const Constraints& self, const Array<bool>& offered) {
            return self.allows(to_mask(offered));
          },
          "offered"_a);
  py::class_<SearchSettings>(module, "Settings")
      .def(py::init(&make_settings), "epsilon"_a, "time_limit"_a, "memory_limit"_a,
           "start"_a = py::none(), "progress"_a = py::none(), "node_limit"_a = py::none(),
           py::keep_alive<1, 6>());
  py::class_<Solution>(module, "Solution")
      .def_property_readonly("mask", solution_mask)
      .def_property_readonly("order", [](const Solution& self) { return to_array(self.order); })
      .def_property_readonly("stop", solution_stop)
      .def_readonly("revenue", &Solution::revenue)
      .def_readonly("upper_bound", &Solution::upper_bound)
      .def_readonly("nodes", &Solution::nodes)
      .def_readonly("splits", &Solution::splits)
      .def_readonly("states", &Solution::states);
  module.def("relative_gap", relative_gap, "revenue"_a, "upper_bound"_a);
  module.attr("OPTIMAL_GAP") = kOptimalGap;
});

}  // namespace
}  // namespace overchoice::python
