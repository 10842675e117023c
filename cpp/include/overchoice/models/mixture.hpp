#pragma once

#include <memory>
#include <vector>

#include "overchoice/models/choice_model.hpp"

namespace overchoice {

/// Each customer follows one of several models of the same products, with these chances. What the
/// shares lack of one is the share of customers who never buy.
class Mixture final : public ChoiceModel {
 public:
  using Models = std::vector<std::shared_ptr<const ChoiceModel>>;

  Mixture(Models models, Vector shares);

  Index size() const override { return models_.front()->size(); }
  const Models& models() const { return models_; }
  const Vector& shares() const { return shares_; }

 private:
  double cost() const override;
  void evaluate_block(const Batch& batch, Executor& executor) const override;

  Models models_;
  Vector shares_;
};

}  // namespace overchoice
