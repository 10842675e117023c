#pragma once

#include <memory>

#include "optimize/chain/problem.hpp"

namespace overchoice::chain {

/// A bound for α = 0 that feels the constraints.
///
/// The flow equations give, for any values g and with c = P g, the revenue of a set as
///
///     λ·g + Σ_offered looks_j (p_j − g_j) + Σ_others looks_j (c_j − g_j).
///
/// The decisions confine each product's looks to an interval, and multipliers on the constraints
/// charge each offered product a toll. Letting every product pick its own best side and end of its
/// interval bounds the revenue. Any g and any multipliers will do, so nothing has to converge.
class FlowBound {
 public:
  /// The limits on the looks hold for every descendant, and the rest is a place to start.
  struct State {
    Vector least, most, looks, values, multipliers;
  };

  /// For the root. Null unless α = 0, some constraint can bind, and walks are short.
  static std::shared_ptr<const State> first_state(const Problem& problem);

  explicit FlowBound(const Problem& problem) : problem_(problem) {}

  /// `near` says that `from` is the parent's. It stops early once under `cutoff`.
  const NodeBound& evaluate(const Decisions& partial, const State& from, bool near, double cutoff);
  std::shared_ptr<const State> state() const { return std::make_shared<const State>(state_); }

 private:
  void confine(const Decisions& partial, int sweeps);
  void pass_on(const Vector& passing, Vector& looks) const;
  void certify();
  void improve();

  const Problem& problem_;
  NodeBound found_;
  State state_;
  Vector in_, free_;
  Vector reach_;  ///< the most that a product can sell
  Vector onward_, tolls_, if_in_, if_out_, share_, work_;
  Vector best_multipliers_, best_values_, excess_, last_excess_, steps_;
};

}  // namespace overchoice::chain
