#include "overchoice/models/low_rank_chain.hpp"

#include <utility>

#include "models/absorption.hpp"

namespace overchoice {

LowRankChain::LowRankChain(Vector arrival, Matrix u, Matrix v, double alpha)
    : arrival_(std::move(arrival)), u_(std::move(u)), v_(std::move(v)), alpha_(alpha) {
  const Index n = arrival_.size(), rank = u_.cols();
  require(u_.rows() == n && v_.rows() == n && v_.cols() == rank && rank > 0,
          "u and v need one row for each product and the same number of columns");
  factors_.setZero(2 * (rank + 1) + kDotsAtOnce,
                   (n + kProductsAtOnce - 1) / kProductsAtOnce * kProductsAtOnce);
  Vector row_sums = Vector::Zero(n);
  for (Index k = 0; k < rank; ++k) {
    const double total = v_.col(k).sum();
    if (total == 0.0) continue;
    factors_.row(k).head(n) = v_.col(k).transpose() / total;
    factors_.row(rank + 1 + k).head(n) = u_.col(k).transpose() * total;
    row_sums += u_.col(k) * total;
  }
  exit_ = exit_probabilities(row_sums);
  factors_.row(rank).head(n) = arrival_.transpose();
  factors_.row(2 * rank + 1).head(n) = exit_.transpose();
}

void LowRankChain::evaluate_block(const Batch& batch, Executor& /*executor*/) const {
  const Index n = size();
  const LowRankLayout layout{factors_.data(), rank(), n, factors_.cols(), alpha_};
  Absorption system(rank());
  Vector scratch = Vector::Zero(2 * (layout.width + rank() + 1)), result(layout.width);
  for (Index row = 0; row < batch.count; ++row) {
    OVERCHOICE_KERNEL(low_rank_probabilities)(layout, batch.offered + row * n, system.factors(),
                                              scratch.data(), result.data());
    require_finite_walk(scratch.segment(2 * layout.width, rank()));
    record(batch, row, result.head(n));
  }
}

}  // namespace overchoice
