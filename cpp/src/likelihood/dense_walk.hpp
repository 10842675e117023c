#pragma once

#include <cstdint>
#include <vector>

#include "likelihood/tally_blocks.hpp"
#include "models/absorption.hpp"

namespace overchoice {

/// A chain's *table* has a row for each product and then the arrival, with the exit as its last
/// column. A gradient is a table followed by the derivative in alpha.
using TableView = Eigen::Map<const Matrix>;

/// One assortment of a dense chain at a time: its likelihood and, by the adjoint, its gradient.
class DenseWalk {
 public:
  /// `products` names the product in each slot of the tally.
  DenseWalk(const ChoiceTally& tally, const std::vector<std::int32_t>& products, Index n_products,
            double alpha);

  /// A rough count of the operations in one `solve`.
  static double operations(Index n_products);

  void set_table(const MatrixView& table);

  /// Adds an assortment to the block's value and writes its probabilities.
  void solve(Index assortment, TallyBlock& block, ChainLikelihood& result);

  /// Adds the gradient of the assortment last solved.
  void differentiate(Vector& gradient);

 private:
  Index product(Index slot) const { return products_[slot]; }
  double crowding(Index i) const { return exit_[i] + transitions_.row(i).dot(offered_); }
  void find_looks();
  void find_worth();

  const ChoiceTally& tally_;
  const std::vector<std::int32_t>& products_;
  Index n_, first_ = 0, last_ = 0;
  double alpha_, leave_at_once_ = 0, by_no_purchase_ = 0;
  Matrix transitions_;
  Vector exit_, arrival_, offered_, crowding_, stop_, looks_, passes_, by_looks_, worth_;

  // At alpha = 0 nobody passes an offered product, so the system is only that of the others.
  Absorption system_;
  std::vector<Index> absent_;
  Vector absent_transitions_, absent_exit_, absent_stop_, absent_values_;
};

}  // namespace overchoice
