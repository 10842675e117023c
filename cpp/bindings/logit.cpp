#include "overchoice/likelihood/logit.hpp"

#include <memory>
#include <string>

#include "columns.hpp"

namespace overchoice::python {
namespace {

Curvature curvature_named(const std::string& name) {
  if (name == "hessian") return Curvature::kHessian;
  if (name == "scores") return Curvature::kScoreProducts;
  return name == "outline" ? Curvature::kOutline : Curvature::kNone;
}

/// The likelihood, with the arrays that it reads.
class Likelihood : ColumnKeeper {
 public:
  Likelihood(const py::handle& offsets, const py::handle& choices, const py::handle& weights,
             const py::list& dense, const py::list& sparse, Index sparse_columns, bool can_leave,
             const py::handle& forced, const py::handle& shares) {
    LogitData data;
    data.visits = Index(py::len(choices));
    data.offsets = keep<std::int64_t>(offsets, data.visits + 1);
    data.choices = keep<std::int32_t>(choices, data.visits);
    data.weights = keep_optional(weights, data.visits);
    const Index offers = data.offsets[data.visits];
    data.dense = keep_dense(dense);
    data.sparse = keep_sparse(sparse, offers);
    data.sparse_columns = sparse_columns;
    data.can_leave = can_leave;
    if (!forced.is_none()) data.forced = keep<std::uint8_t>(forced, data.visits);
    data.shares = keep_optional(shares, offers);
    core_ = std::make_unique<LogitLikelihood>(std::move(data));
  }

  LogitSum evaluate(const VectorView& parameters, Curvature curvature, int threads,
                    const LogitDetail& detail = {}) const {
    return run_released(threads, [&](Executor& executor) {
      return core_->evaluate(parameters, curvature, executor, detail);
    });
  }

  py::tuple sum(const VectorView& parameters, const std::string& curvature, int threads) const {
    LogitSum total = evaluate(parameters, curvature_named(curvature), threads);
    return py::make_tuple(total.value, std::move(total.gradient), std::move(total.curvature),
                          total.min_log_weight, total.max_log_weight);
  }

  Vector multiply(const VectorView& parameters, const std::string& curvature,
                  const VectorView& direction, int threads) const {
    return run_released(threads, [&](Executor& executor) {
      return core_->multiply(parameters, curvature_named(curvature), direction, executor);
    });
  }

  py::tuple probabilities(const VectorView& parameters, int threads) const {
    Array<double> offers(core_->offers()), visits(core_->visits());
    evaluate(parameters, Curvature::kNone, threads, {offers.mutable_data(), visits.mutable_data()});
    return py::make_tuple(offers, visits);
  }

  py::tuple residuals(const VectorView& parameters, int threads) const {
    Array<double> offers(core_->offers()), visits({core_->visits(), Index{2}});
    evaluate(parameters, Curvature::kNone, threads,
             {nullptr, nullptr, offers.mutable_data(), visits.mutable_data()});
    return py::make_tuple(offers, visits);
  }

 private:
  std::unique_ptr<LogitLikelihood> core_;
};

const Submodule kLogit("logit", [](py::module_& module) {
  py::class_<Likelihood>(module, "Likelihood")
      .def(py::init<py::handle, py::handle, py::handle, py::list, py::list, Index, bool, py::handle,
                    py::handle>(),
           "offsets"_a, "choices"_a, "weights"_a, "dense"_a, "sparse"_a, "sparse_columns"_a,
           "can_leave"_a, "forced"_a = py::none(), "shares"_a = py::none())
      .def("sum", &Likelihood::sum, "parameters"_a, "curvature"_a, "threads"_a)
      .def("multiply", &Likelihood::multiply, "parameters"_a, "curvature"_a, "direction"_a,
           "threads"_a)
      .def("probabilities", &Likelihood::probabilities, "parameters"_a, "threads"_a)
      .def("residuals", &Likelihood::residuals, "parameters"_a, "threads"_a);
});

}  // namespace
}  // namespace overchoice::python
