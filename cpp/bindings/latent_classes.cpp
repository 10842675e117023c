#include "overchoice/likelihood/latent_classes.hpp"

#include <memory>

#include "binding.hpp"

namespace overchoice::python {
namespace {

class Latent : ArrayKeeper {
 public:
  Latent(const py::handle& offsets, const py::list& dense, const py::list& sparse,
         Index sparse_columns, const py::handle& known_utility, bool can_leave,
         const py::handle& forced, const py::handle& customer_sets,
         const py::handle& customer_weights) {
    LatentData data;
    data.sets = Index(py::len(offsets)) - 1;
    require(data.sets >= 0, "offsets must start at 0");
    data.offsets = keep<std::int64_t>(offsets, data.sets + 1);
    const Index offers = data.offsets[data.sets];
    for (const py::handle column : dense) data.dense.push_back(keep_optional(column, offers));
    for (const py::handle item : sparse) {
      const auto pair = item.cast<py::tuple>();
      data.sparse.push_back({keep<std::int32_t>(pair[0], offers), keep_optional(pair[1], offers)});
    }
    data.sparse_columns = sparse_columns;
    data.known_utility = keep_optional(known_utility, offers);
    data.can_leave = can_leave;
    if (!forced.is_none()) data.forced = keep<std::uint8_t>(forced, data.sets);
    if (!customer_sets.is_none()) {
      data.customers = Index(py::len(customer_weights));
      data.customer_sets = keep<std::int64_t>(customer_sets, data.customers + 1);
      data.customer_weights = keep<double>(customer_weights, data.customers);
    }
    core_ = std::make_unique<LatentLikelihood>(std::move(data));
  }

  py::tuple sum(const Matrix& classes, const Vector& shares, const VectorView& counts,
                int threads) const {
    LatentSum total = evaluate({classes, shares}, counts, threads, {});
    return py::make_tuple(total.value, std::move(total.by_classes), std::move(total.members));
  }

  /// Of each cell or, in a panel, a row for each customer as in `LatentDetail`.
  Array<double> detail(const Matrix& classes, const Vector& shares, const VectorView& counts,
                       int threads) const {
    const bool panel = core_->customers() > 0;
    Array<double> found = panel ? Array<double>({core_->customers(), classes.rows() + 2})
                                : Array<double>(core_->cells());
    double* out = found.mutable_data();
    evaluate({classes, shares}, counts, threads, {panel ? nullptr : out, panel ? out : nullptr});
    return found;
  }

 private:
  LatentSum evaluate(const LatentParameters& parameters, const VectorView& counts, int threads,
                     const LatentDetail& detail) const {
    return run_released(threads, [&](Executor& executor) {
      return core_->evaluate(parameters, counts, executor, detail);
    });
  }

  std::unique_ptr<LatentLikelihood> core_;
};

const Submodule kLatentClasses("latent_classes", [](py::module_& module) {
  py::class_<Latent>(module, "Likelihood")
      .def(py::init<py::handle, py::list, py::list, Index, py::handle, bool, py::handle, py::handle,
                    py::handle>(),
           "offsets"_a, "dense"_a, "sparse"_a, "sparse_columns"_a, "known_utility"_a, "can_leave"_a,
           "forced"_a, "customer_sets"_a, "customer_weights"_a)
      .def("sum", &Latent::sum, "classes"_a, "shares"_a, "counts"_a, "threads"_a)
      .def("detail", &Latent::detail, "classes"_a, "shares"_a, "counts"_a, "threads"_a);
});

}  // namespace
}  // namespace overchoice::python
