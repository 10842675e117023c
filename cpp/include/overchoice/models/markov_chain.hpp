#pragma once

#include "overchoice/models/choice_model.hpp"
#include "overchoice/models/transitions.hpp"

namespace overchoice {

/// The generalized Markov chain model. A customer at an offered product i buys it with the stop
/// probability μ_i = exp(−α (e_i + Σ_j P_ij x_j)), and otherwise moves on by row i of P.
class MarkovChain final : public ChoiceModel {
 public:
  MarkovChain(Vector arrival, Transitions transitions, double alpha = 0.0);

  Index size() const override { return arrival_.size(); }
  const Vector& arrival() const { return arrival_; }
  const Transitions& transitions() const { return transitions_; }
  double alpha() const { return alpha_; }

  /// μ for the set whose 0/1 vector is `offered`.
  void stop_probabilities(const Vector& offered, Vector& stop, Executor& executor) const;

 private:
  double cost() const override;
  void evaluate_block(const Batch& batch, Executor& executor) const override;

  Vector arrival_;
  Transitions transitions_;
  double alpha_;
};

}  // namespace overchoice
