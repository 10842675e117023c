#pragma once

#include <vector>

#include "optimize/rank_one/row_relaxation.hpp"

namespace overchoice::rank_one {

/// A set of one node, made from its fractional optimum.
class Rounding {
 public:
  Rounding(const Catalog& catalog, const RowRelaxation& relaxation, const Node& node);

  /// Takes the products at level one, and then greedily those that fit and either gain or help to
  /// meet a lower limit. Unless `thorough`, it tries only the fractional ones.
  void fill(const std::vector<double>& levels, bool thorough);

  /// Makes the best add, drop or swap that keeps within the rows; false if none gains.
  bool swap();

  /// Whether the rows hold, give or take rounding.
  bool fits() const;
  double revenue() const { return catalog_.denominator.revenue(totals_.value, totals_.weight); }
  const Ids& products() const { return products_; }

 private:
  void add(Id j);
  bool rows_hold(Id j) const;

  const Catalog& catalog_;
  const RowRelaxation& relaxation_;
  const Columns& columns_;
  const Node& node_;
  Ids products_;  ///< the node's `taken` first
  Totals totals_;
  Vector used_;
};

}  // namespace overchoice::rank_one
