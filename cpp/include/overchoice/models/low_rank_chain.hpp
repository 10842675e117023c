#pragma once

#include "overchoice/models/choice_model.hpp"

namespace overchoice {

/// A chain whose transitions are U Vᵀ, with U and V nonnegative and n×K. An assortment costs
/// O(nK²): the n×n matrix is never formed.
class LowRankChain final : public ChoiceModel {
 public:
  LowRankChain(Vector arrival, Matrix u, Matrix v, double alpha = 0.0);

  Index size() const override { return arrival_.size(); }
  Index rank() const { return u_.cols(); }
  const Vector& arrival() const { return arrival_; }
  const Matrix& u() const { return u_; }
  const Matrix& v() const { return v_; }
  /// The chance of leaving from each product, 1 − U Vᵀ 1; zero where that is rounding error.
  const Vector& exit() const { return exit_; }
  double alpha() const { return alpha_; }

 private:
  double cost() const override { return static_cast<double>(size() * (8 + rank() * rank())); }
  void evaluate_block(const Batch& batch, Executor& executor) const override;

  Vector arrival_;
  Matrix u_, v_;
  double alpha_;
  Vector exit_;
  Matrix factors_;  ///< The kernel's layout: see LowRankLayout.
};

}  // namespace overchoice
