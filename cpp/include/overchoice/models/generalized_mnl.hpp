#pragma once

#include "overchoice/models/choice_model.hpp"

namespace overchoice {

/// The rank-one model in its identified form: π_i = (1 − never_buy) w_i / (W + exp(γW)), where W
/// is the total weight offered and γ is `overload`.
class GeneralizedMNL final : public ChoiceModel {
 public:
  explicit GeneralizedMNL(Vector weights, double overload = 0.0, double never_buy = 0.0);

  Index size() const override { return weights_.size(); }
  const Vector& weights() const { return weights_; }
  double overload() const { return overload_; }
  double never_buy() const { return never_buy_; }

 private:
  double cost() const override { return static_cast<double>(size()); }
  void evaluate_block(const Batch& batch, Executor& executor) const override;

  Vector weights_;
  double overload_;
  double never_buy_;
};

}  // namespace overchoice
