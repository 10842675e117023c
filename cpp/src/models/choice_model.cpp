#include "overchoice/models/choice_model.hpp"

#include <algorithm>
#include <cmath>

#include "models/kernels.hpp"

namespace overchoice {
namespace {

// Enough work to repay waking a thread and allocating a block's scratch space.
constexpr double kOperationsPerTask = 1e6;

}  // namespace

void ChoiceModel::evaluate(const Batch& batch, Executor& executor) const {
  require(batch.revenue == nullptr || batch.prices != nullptr, "revenue needs prices");
  const auto rows = static_cast<Index>(std::ceil(kOperationsPerTask / (cost() + 100.0)));
  executor.for_each((batch.count + rows - 1) / rows, [&](Index task, int) {
    const Index first = task * rows;
    evaluate_block(batch.slice(first, std::min(rows, batch.count - first), size()), executor);
  });
}

Vector ChoiceModel::probabilities(const Mask& offered) const {
  require(static_cast<Index>(offered.size()) == size(), "offered needs one entry for each product");
  Vector result(size());
  Executor serial;
  evaluate_block({offered.data(), 1, nullptr, result.data()}, serial);
  return result;
}

double ChoiceModel::revenue(const Mask& offered, const VectorView& prices) const {
  require(prices.size() == size(), "prices need one entry for each product");
  return probabilities(offered).dot(prices);
}

void ChoiceModel::record(const Batch& batch, Index row, const VectorView& probabilities) {
  const Index n = probabilities.size();
  if (batch.probabilities != nullptr) {
    std::copy_n(probabilities.data(), n, batch.probabilities + row * n);
  }
  if (batch.no_purchase != nullptr) {
    batch.no_purchase[row] = std::max(1.0 - probabilities.sum(), 0.0);
  }
  if (batch.revenue != nullptr) {
    batch.revenue[row] = OVERCHOICE_KERNEL(dot)(probabilities.data(), batch.prices, n);
  }
}

}  // namespace overchoice
