#include "overchoice/models/mixture.hpp"

#include <algorithm>
#include <utility>

namespace overchoice {

Mixture::Mixture(Models models, Vector shares)
    : models_(std::move(models)), shares_(std::move(shares)) {
  require(!models_.empty() && Index(models_.size()) == shares_.size(),
          "a mixture needs at least one model, and one share for each");
  for (const auto& model : models_) {
    require(model != nullptr && model->size() == size(),
            "the models of a mixture must have the same products");
  }
}

double Mixture::cost() const {
  double total = 0.0;
  for (const auto& model : models_) total += model->cost() + 50.0;
  return total;
}

void Mixture::evaluate_block(const Batch& batch, Executor& executor) const {
  struct Output {
    double* Batch::* field;
    Index size;
    Vector own;
  };
  Output outputs[] = {{&Batch::probabilities, batch.count * size(), {}},
                      {&Batch::no_purchase, batch.count, {}},
                      {&Batch::revenue, batch.count, {}}};
  Batch part = batch;
  for (Output& output : outputs) {
    if (batch.*output.field == nullptr) continue;
    output.own.resize(output.size);
    part.*output.field = output.own.data();
    std::fill_n(batch.*output.field, output.size, 0.0);
  }
  for (Index k = 0; k < shares_.size(); ++k) {
    if (shares_[k] == 0.0) continue;
    models_[k]->evaluate_block(part, executor);
    for (const Output& output : outputs) {
      Vector::Map(batch.*output.field, output.own.size()) += shares_[k] * output.own;
    }
  }
  const double never_buy = std::max(1.0 - shares_.sum(), 0.0);
  for (Index row = 0; batch.no_purchase != nullptr && row < batch.count; ++row) {
    batch.no_purchase[row] = std::min(batch.no_purchase[row] + never_buy, 1.0);
  }
}

}  // namespace overchoice
