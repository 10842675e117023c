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
  Vector earnings = weights_, shares;
  if (batch.revenue != nullptr) earnings.array() *= Eigen::ArrayXd::Map(batch.prices, n);
  for (Index row = 0; row < batch.count; ++row) {
    const std::uint8_t* offered = batch.offered + row * n;
    const auto [total, earned] =
        OVERCHOICE_KERNEL(offered_sums)(offered, weights_.data(), earnings.data(), n);
    const auto [buys, leaves] = split(total, overload_);
    const double bought = (1.0 - never_buy_) * buys;
    if (total > kSmallestPlain && total < kLargestPlain && std::isfinite(earned)) {
      if (batch.revenue != nullptr) batch.revenue[row] = bought * (earned / total);
      if (batch.probabilities != nullptr) {
        OVERCHOICE_KERNEL(scale_offered)(offered, weights_.data(), bought / total, n,
                                         batch.probabilities + row * n);
      }
    } else {
      shares.resize(n);
      OVERCHOICE_KERNEL(scale_offered)(offered, weights_.data(), 1.0, n, shares.data());
      if (total > 0.0) shares = shares / total * bought;
      record(batch, row, shares);
    }
    if (batch.no_purchase != nullptr) {
      batch.no_purchase[row] = std::min(never_buy_ + (1.0 - never_buy_) * leaves, 1.0);
    }
  }
}

}  // namespace overchoice
