#include <utility>

#include "binding.hpp"
#include "overchoice/models/generalized_mnl.hpp"
#include "overchoice/models/low_rank_chain.hpp"
#include "overchoice/models/markov_chain.hpp"
#include "overchoice/models/mixture.hpp"

namespace overchoice::python {
namespace {

/// Evaluates `batch` on the rows of `offered`, into a new array that `output` points to.
Array<double> evaluate(const ChoiceModel& model, const Array<bool>& offered, Batch batch,
                       double* Batch::* output, int threads) {
  require(offered.ndim() == 2 && offered.shape(1) == model.size(),
          "offered needs one column for each product");
  batch.offered = reinterpret_cast<const std::uint8_t*>(offered.data());
  batch.count = offered.shape(0);
  Array<double> result = output == &Batch::probabilities
                             ? Array<double>({batch.count, model.size()})
                             : Array<double>(batch.count);
  batch.*output = result.mutable_data();
  run_released(threads, [&](Executor& executor) { model.evaluate(batch, executor); });
  return result;
}

auto evaluator(double* Batch::* output) {
  return [output](const ChoiceModel& model, const Array<bool>& offered, int threads) {
    return evaluate(model, offered, {}, output, threads);
  };
}

Array<double> revenue(const ChoiceModel& model, const Array<bool>& offered,
                      const Array<double>& prices, int threads) {
  require(prices.size() == model.size(), "prices need one entry for each product");
  return evaluate(model, offered, {nullptr, 0, prices.data()}, &Batch::revenue, threads);
}

MarkovChain dense_chain(Vector arrival, Matrix transitions, double alpha) {
  return {std::move(arrival), Transitions(std::move(transitions)), alpha};
}

MarkovChain sparse_chain(Vector arrival, const Array<std::int64_t>& starts,
                         const Array<std::int32_t>& columns, const Array<double>& values,
                         double alpha) {
  SparseRows rows{to_vector(starts), to_vector(columns), to_vector(values)};
  return {std::move(arrival), Transitions(std::move(rows)), alpha};
}

/// The tuple of models is kept alive by the mixture's Python object.
Mixture borrowing_mixture(const py::tuple& models, Vector shares) {
  Mixture::Models borrowed;
  for (const py::handle model : models) {
    borrowed.emplace_back(std::shared_ptr<void>(), model.cast<const ChoiceModel*>());
  }
  return {std::move(borrowed), std::move(shares)};
}

const Submodule kModels("models", [](py::module_& module) {
  py::class_<ChoiceModel>(module, "ChoiceModel")
      .def("probabilities", evaluator(&Batch::probabilities), "offered"_a, "threads"_a)
      .def("no_purchase", evaluator(&Batch::no_purchase), "offered"_a, "threads"_a)
      .def("revenue", revenue, "offered"_a, "prices"_a, "threads"_a);
  py::class_<GeneralizedMNL, ChoiceModel>(module, "GeneralizedMNL")
      .def(py::init<Vector, double, double>(), "weights"_a, "overload"_a, "never_buy"_a);
  py::class_<LowRankChain, ChoiceModel>(module, "LowRankChain")
      .def(py::init<Vector, Matrix, Matrix, double>(), "arrival"_a, "u"_a, "v"_a, "alpha"_a);
  py::class_<MarkovChain, ChoiceModel>(module, "MarkovChain")
      .def_static("dense", dense_chain, "arrival"_a, "transitions"_a, "alpha"_a)
      .def_static("sparse", sparse_chain, "arrival"_a, "starts"_a, "columns"_a, "values"_a,
                  "alpha"_a);
  py::class_<Mixture, ChoiceModel>(module, "Mixture")
      .def(py::init(&borrowing_mixture), "models"_a, "shares"_a, py::keep_alive<1, 2>());
});

}  // namespace
}  // namespace overchoice::python
