#pragma once

#include <optional>

#include "models/absorption.hpp"
#include "models/sparse_absorption.hpp"
#include "overchoice/models/transitions.hpp"

namespace overchoice {

/// Solves with A = I − diag(1 − stop) P by whichever method suits the chain.
///
/// A small system is factored. A large one is iterated, and the answer is kept only if its true
/// residual is tiny; otherwise it is factored too. For `looks` that test is a certificate: a
/// customer buys at most once, so the residual's 1-norm bounds the total error in the choice
/// probabilities.
class ChainSolver {
 public:
  ChainSolver(const Transitions& transitions, Executor& executor);

  /// A rough operation count for one solve.
  static double cost(const Transitions& transitions);

  void set_stop(const Vector& stop);

  /// arrival ← A⁻ᵀ arrival: the expected looks at each product.
  void looks(Vector& arrival) { solve(arrival, true); }
  /// reward ← A⁻¹ reward: what a customer at each product will collect.
  void values(Vector& reward) { solve(reward, false); }

  /// The chance that a look at `state` ends the visit with no purchase, by an exit or in a closed
  /// group. Valid after a solve.
  double lost(Index state) const;

 private:
  void solve(Vector& values, bool transposed);
  bool iterate(Vector& values, bool transposed);
  void factor();
  void close_traps();

  const Transitions& transitions_;
  Executor& executor_;
  Vector stop_;
  Vector keep_;  ///< 1 − stop, and 0 where no exit and no purchase can be reached
  bool factored_ = false;
  Matrix expanded_;  ///< sparse transitions, once they have been needed dense
  std::optional<Absorption> dense_;
  std::optional<SparseAbsorption> sparse_;
};

}  // namespace overchoice
