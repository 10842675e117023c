#include "overchoice/likelihood/chain_likelihood.hpp"

#include <vector>

#include "binding.hpp"

namespace overchoice::python {
namespace {

/// A getter that copies one of the tally's vectors into an array.
template <class T>
auto copy_of(std::vector<T> ChoiceTally::* member) {
  return [member](const ChoiceTally& tally) {
    return Array<T>(static_cast<py::ssize_t>((tally.*member).size()), (tally.*member).data());
  };
}

ChoiceTally make_tally(Index n_items, const Array<std::int64_t>& offsets,
                       const Array<std::int32_t>& offered, const Array<std::int32_t>& choices,
                       const Array<double>& weights, const py::object& forced,
                       const py::object& shares) {
  const auto marks = forced.is_none() ? std::vector<std::uint8_t>()
                                      : to_vector(forced.cast<Array<std::uint8_t>>());
  const auto split =
      shares.is_none() ? std::vector<double>() : to_vector(shares.cast<Array<double>>());
  return {n_items,
          to_vector(offsets),
          to_vector(offered),
          to_vector(choices),
          to_vector(weights),
          marks,
          split};
}

FeatureItems make_items(Index n_products, const Matrix& features,
                        const Array<std::int32_t>& products) {
  return {n_products, features, to_vector(products)};
}

ChainLikelihood dense(const ChoiceTally& tally, const VectorView& parameters, bool gradient,
                      int threads) {
  return run_released(threads, [&](Executor& executor) {
    return dense_chain_likelihood(tally, parameters, gradient, executor);
  });
}

ChainLikelihood low_rank(const ChoiceTally& tally, Index rank, const VectorView& parameters,
                         bool gradient, int threads) {
  return run_released(threads, [&](Executor& executor) {
    return low_rank_likelihood(tally, rank, parameters, gradient, executor);
  });
}

ChainLikelihood feature(const ChoiceTally& tally, const FeatureItems& items,
                        const VectorView& parameters, bool gradient, int threads) {
  return run_released(threads, [&](Executor& executor) {
    return feature_chain_likelihood(tally, items, parameters, gradient, executor);
  });
}

const Submodule kChainLikelihood("chain_likelihood", [](py::module_& module) {
  py::class_<ChoiceTally>(module, "Tally")
      .def(py::init(&make_tally), "n_items"_a, "offsets"_a, "offered"_a, "choices"_a, "weights"_a,
           "forced"_a = py::none(), "shares"_a = py::none())
      .def_readonly("n_items", &ChoiceTally::n_items)
      .def_property_readonly("n_assortments", &ChoiceTally::n_assortments)
      .def_property_readonly("offsets", copy_of(&ChoiceTally::offsets))
      .def_property_readonly("items", copy_of(&ChoiceTally::items))
      .def_property_readonly("purchases", copy_of(&ChoiceTally::purchases))
      .def_property_readonly("no_purchases", copy_of(&ChoiceTally::no_purchases))
      .def_property_readonly("offer_slots", copy_of(&ChoiceTally::offer_slots))
      .def_property_readonly("visit_assortments", copy_of(&ChoiceTally::visit_assortments));
  py::class_<FeatureItems>(module, "FeatureItems")
      .def(py::init(&make_items), "n_products"_a, "features"_a, "products"_a);
  py::class_<ChainLikelihood>(module, "Evaluation")
      .def_readonly("value", &ChainLikelihood::value)
      .def_readonly("gradient", &ChainLikelihood::gradient)
      .def_readonly("purchase", &ChainLikelihood::purchase)
      .def_readonly("no_purchase", &ChainLikelihood::no_purchase);
  module.def("dense", dense, "tally"_a, "parameters"_a, "gradient"_a, "threads"_a);
  module.def("low_rank", low_rank, "tally"_a, "rank"_a, "parameters"_a, "gradient"_a, "threads"_a);
  module.def("feature", feature, "tally"_a, "items"_a, "parameters"_a, "gradient"_a, "threads"_a);
});

}  // namespace
}  // namespace overchoice::python
