#include "columns.hpp"
#include "overchoice/optimize/ranking.hpp"
#include "overchoice/optimize/requests.hpp"

namespace overchoice::python {
namespace {

Solution ranking(const ChoiceModel& model, const VectorView& prices, const Constraints& constraints,
                 const SearchSettings& settings, int threads, const Vector& visibility,
                 const Array<Index>& pinned) {
  const Slots slots{visibility, to_vector(pinned)};
  return run_released(threads, [&](Executor& executor) {
    return best_ranking(model, prices, constraints, slots, settings, executor);
  });
}

/// `values` itself if it can be read in place, which is quicker to ask than to convert.
Array<double> as_doubles(const py::handle& values) {
  return Array<double>::check_(values) ? py::reinterpret_borrow<Array<double>>(values)
                                       : values.cast<Array<double>>();
}

py::tuple sets(const py::handle& given_weights, const py::handle& given_prices, double overload,
               Index max_products, double epsilon, int threads) {
  const Array<double> weights = as_doubles(given_weights);
  require(weights.ndim() == 2, "weights need one row for each request");
  WeightBatch batch{weights.shape(0), weights.shape(1), weights.data()};
  batch.overload = overload;
  py::object kept;
  if (!given_prices.is_none()) {
    const Array<double> prices = as_doubles(given_prices);
    require(prices.size() == batch.width || prices.size() == weights.size(),
            "prices need one entry for each candidate");
    batch.prices = prices.data();
    batch.price_stride = prices.size() == batch.width ? 0 : batch.width;
    kept = prices;
  }
  Array<bool> masks({batch.count, batch.width});
  Array<double> revenues(batch.count), upper_bounds(batch.count);
  batch.masks = reinterpret_cast<std::uint8_t*>(masks.mutable_data());
  batch.revenues = revenues.mutable_data();
  batch.upper_bounds = upper_bounds.mutable_data();
  const Index bad = run_released(threads, [&](Executor& executor) {
    return best_sets(batch, {max_products, epsilon}, executor);
  });
  return py::make_tuple(masks, revenues, upper_bounds, bad);
}

py::tuple slates(const Array<std::int64_t>& offsets, const py::list& dense, const py::list& sparse,
                 const py::handle& prices, const Matrix& coefficients, const Vector& shares,
                 const Vector& overloads, const Vector& visibility, Index max_products,
                 double epsilon, int threads) {
  require(offsets.size() > 0, "offsets need an entry for the end");
  const Index count = offsets.size() - 1;
  ColumnKeeper keeper;
  const CandidateTable table{count,
                             offsets.data(),
                             keeper.keep_dense(dense),
                             keeper.keep_sparse(sparse, offsets.data()[count]),
                             keeper.keep_column(prices),
                             coefficients,
                             shares,
                             overloads,
                             visibility};
  Slates found = run_released(threads, [&](Executor& executor) {
    return best_slates(table, {max_products, epsilon}, executor);
  });
  return py::make_tuple(to_array(std::move(found.rows)), to_array(std::move(found.probabilities)),
                        to_array(std::move(found.sizes)), to_array(std::move(found.revenues)),
                        to_array(std::move(found.upper_bounds)), found.bad);
}

const Submodule kSlates("slates", [](py::module_& module) {
  module.def("ranking", ranking, "model"_a, "prices"_a, "constraints"_a, "settings"_a, "threads"_a,
             "visibility"_a, "pinned"_a);
  module.def("sets", sets);
  module.def("slates", slates);
});

}  // namespace
}  // namespace overchoice::python
