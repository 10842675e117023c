#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "optimize/chain/problem.hpp"

namespace overchoice::chain {

/// An upper bound on the revenue of every completion of a partial assortment.
///
/// The decisions confine each stop probability μ_j to an interval. A seller free to pick any point
/// of each interval faces an optimal stopping problem, with values g and continuation values
/// c = P g; λ·g is the first bound. A real set S earns exactly
///
///     λ·g − Σ_j looks_j(S) · |p_j − c_j| · |μ_j(S) − the point picked|
///
/// and looks_j(S) is at least its value with every μ at its largest. That gives a loss, linear in
/// the free products, which no completion avoids: a product left out forgoes its own gain, and a
/// product put in lowers the μ of others. The constraints enter by multipliers.
class StoppingBound {
 public:
  /// Values no less than g, and looks no more than their least. Both stay so for every descendant.
  struct Estimates {
    Vector values, looks;
  };

  explicit StoppingBound(const Problem& problem);

  /// Its value is +∞ if time ran out first or the walk is past the range of a double.
  const NodeBound& evaluate(const Decisions& partial);
  /// A slightly weaker bound with no solve, from what an ancestor left in `estimates()`.
  const NodeBound& estimate(const Decisions& partial, const Estimates& inherited);
  /// Null where only a solve will do.
  std::shared_ptr<const Estimates> estimates() const;

  /// Deciding a free product against its sign lowers the bound by its size; positive means "out".
  const Vector& reduced_costs() const { return reduced_; }

 private:
  void confine(const Decisions& partial);
  bool solve_stopping();
  bool lower_close_calls();
  const NodeBound& tightened(double unconverged);
  double unavoidable_loss();
  template <class Coefficient>
  double price_row(const Coefficient& coefficient, double lower, double upper);
  void exponentiate(Vector& load);

  const Problem& problem_;
  ChainSolver solver_;
  bool long_walks_;
  NodeBound found_;

  Vector in_, free_, active_, prices_;
  Vector spread_;        ///< the most load that the free products can add
  Vector most_, least_;  ///< μ of an offered product
  Vector stop_, looks_, values_, surplus_;
  Mask at_most_;  ///< whether the picked point is the top of the interval
  Vector gain_, slope_, share_, out_, reduced_, work_;
  std::vector<std::pair<double, double>> breakpoints_;
};

}  // namespace overchoice::chain
