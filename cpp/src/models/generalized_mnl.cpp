#include "overchoice/models/generalized_mnl.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "models/kernels.hpp"

namespace overchoice {
namespace {

// Between these a weight times a price, or over a denominator, stays in the range of a double.
constexpr double kSmallestPlain = 1e-100, kLargestPlain = 1e100;
constexpr double kLargestPlainExponent = 200.0;

/// Of the customers who might buy, the shares that do and do not.
struct Split {
  double buys, leaves;
};

Split split(double total, double overload) {
  const double exponent = overload * total;
  if (exponent < kLargestPlainExponent) {
    const double outside = std::exp(exponent);
    return {total / (total + outside), outside / (total + outside)};
  }
  const double odds = std::exp(std::log(total) - exponent);
  return {odds / (1.0 + odds), 1.0 / (1.0 + odds)};
}

}  // namespace

GeneralizedMNL::GeneralizedMNL(Vector weights, double overload, double never_buy)
    : weights_(std::move(weights)), overload_(overload), never_buy_(never_buy) {}

void GeneralizedMNL::evaluate_block(const Batch& batch, Executor& /*executor*/) const {
  const Index n = size();
  Vector shown(n);
  for (Index row = 0; row < batch.count; ++row) {
    const double total =
        OVERCHOICE_KERNEL(mask_weights)(batch.offered + row * n, weights_.data(), n, shown.data());
    const auto [buys, leaves] = split(total, overload_);
    double factor = (1.0 - never_buy_) * buys;
    if (total > kSmallestPlain && total < kLargestPlain) {
      factor /= total;
    } else if (total > 0.0) {
      shown /= total;
    }
    if (batch.probabilities != nullptr) {
      OVERCHOICE_KERNEL(scale)(shown.data(), factor, n, batch.probabilities + row * n);
    }
    if (batch.no_purchase != nullptr) {
      batch.no_purchase[row] = std::min(never_buy_ + (1.0 - never_buy_) * leaves, 1.0);
    }
    if (batch.revenue != nullptr) {
      batch.revenue[row] = factor * OVERCHOICE_KERNEL(dot)(shown.data(), batch.prices, n);
    }
  }
}

}  // namespace overchoice
