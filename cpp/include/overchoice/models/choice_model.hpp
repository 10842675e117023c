#pragma once

#include <cstdint>

#include "overchoice/executor.hpp"
#include "overchoice/types.hpp"

namespace overchoice {

/// Assortments to evaluate and where the answers go. Arrays are row-major with one row an
/// assortment; an output left null is not computed.
struct Batch {
  const std::uint8_t* offered = nullptr;  ///< count × n, each 0 or 1
  Index count = 0;
  const double* prices = nullptr;   ///< n; needed for `revenue`
  double* probabilities = nullptr;  ///< count × n
  double* no_purchase = nullptr;    ///< count
  double* revenue = nullptr;        ///< count

  /// The assortments [first, first + rows) of a batch over `n` products.
  Batch slice(Index first, Index rows, Index n) const {
    const auto at = [](auto* data, Index offset) { return data ? data + offset : data; };
    return {offered + first * n, rows, prices, at(probabilities, first * n), at(no_purchase, first),
            at(revenue, first)};
  }
};

/// What every model answers. Models are immutable and may be shared between threads. Their
/// constructors check shapes; the values are the caller's to check.
class ChoiceModel {
 public:
  virtual ~ChoiceModel() = default;

  /// The number of products.
  virtual Index size() const = 0;

  void evaluate(const Batch& batch, Executor& executor) const;
  Vector probabilities(const Mask& offered) const;
  double revenue(const Mask& offered, const VectorView& prices) const;

 protected:
  /// Fills one row of the batch's outputs from that assortment's choice probabilities.
  static void record(const Batch& batch, Index row, const VectorView& probabilities);

 private:
  friend class Mixture;

  /// A rough operation count for one assortment, from which tasks are sized.
  virtual double cost() const = 0;
  virtual void evaluate_block(const Batch& batch, Executor& executor) const = 0;
};

}  // namespace overchoice
