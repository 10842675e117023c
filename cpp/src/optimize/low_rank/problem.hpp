#pragma once

#include "models/absorption.hpp"
#include "overchoice/executor.hpp"
#include "overchoice/models/low_rank_chain.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice::low_rank {

/// One search's model, prices and constraints, with each column of V scaled to sum to one.
///
/// A customer then moves from product j to factor k with chance u_kj, and from factor k to product
/// j with chance v_kj, however the caller had split the scale between U and V.
struct Problem {
  Problem(const LowRankChain& model, const VectorView& prices, const Constraints& constraints);

  /// exp(−α (e_j + u_j·load)) for every product, offered or not.
  Vector stop_at(const VectorView& load) const;
  /// exp(−α (e_j + crowding_j)).
  Vector stop_under(Vector crowding) const;
  double revenue(const Mask& offered) const;
  /// The same when each product is offered with chance `x` at every look.
  double revenue(const Vector& x) const;
  /// Whether two products differ in nothing but price.
  bool twins(Index a, Index b) const;

  Index size, rank;
  double alpha;
  const Vector &arrival, &exit;
  const Constraints& constraints;
  /// The prices in units of `price_unit`, a power of two that keeps their squares in range.
  Vector prices;
  double price_unit = 1.0;

  Matrix u, v;     ///< K × n
  Vector scale;    ///< the column sums of the model's V
  Vector entry;    ///< Uᵀλ: the flow that arrives when nothing is offered
  Matrix balance;  ///< VᵀU − I

  /// The constraint rows and the size limit as one more, each scaled to entries of about one.
  Matrix rows;
  Vector lower, upper;

  /// No set earns less, so a cell whose bound is lower is empty.
  double least_revenue;
};

/// The zeros and ones of a mask.
Vector indicator(const Mask& offered);

/// The walk among the factors under given stop probabilities, which are zero where not offered.
class Walk {
 public:
  Walk(const Problem& problem, const Vector& stop);

  /// What a customer at each factor goes on to pay (y). One who is trapped pays nothing.
  Vector values();
  /// How often each factor is passed (z). If `traps()`, these are only lower limits.
  Vector flows();
  /// Whether some customers neither buy nor leave, so that a flow is infinite.
  bool traps();
  double revenue() { return paid_at_once_ + entering_.dot(values()); }

 private:
  Absorption chain_;
  Vector entering_;  ///< the arrivals who reach each factor from their first product
  Vector paid_;      ///< at the product that follows each factor
  double paid_at_once_;
};

/// Tells long loops when to give up: throws on an interrupt, and is true once time is out.
class Deadline {
 public:
  Deadline(const Monitor& monitor, Executor& executor) : monitor_(monitor), executor_(executor) {}

  bool passed() const {
    executor_.checkpoint();
    return monitor_.out_of_time();
  }

 private:
  const Monitor& monitor_;
  Executor& executor_;
};

}  // namespace overchoice::low_rank
