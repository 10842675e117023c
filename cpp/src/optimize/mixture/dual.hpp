#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "optimize/chain/stopping_bound.hpp"
#include "optimize/mixture/class_bound.hpp"
#include "optimize/mixture/problem.hpp"

namespace overchoice::mixture {

/// What a node's children start from.
struct Multipliers {
  std::vector<Index> free;
  Matrix tolls;  ///< logits × `free`
  Vector of_rows;
  std::vector<std::vector<Span>> spans;

  std::size_t bytes() const;
};

/// The bound of a node by Lagrangian decomposition (Feldman and Topaloglu, 2015).
///
/// Each logit picks its own set and pays a toll for each product. The chains are replaced by linear
/// functions that lie above them, and the constraints get multipliers. Where each product's tolls
/// add up to what those two charge for it, a set that all agree on pays nothing in all. So the sum
/// of the logits' own bounds is a bound, whatever the tolls, and subgradient steps lower it.
class Dual {
 public:
  explicit Dual(const Problem& problem);

  /// False if no set is left. `parent` is null at the root, where the tolls start from `best`.
  bool load(const Decisions& decisions, const Multipliers* parent, const BestSet& best);
  /// Takes steps from a bound that is `known` toward `target`, and returns the lowest that it met.
  double descend(double known, double target, int steps);

  const std::vector<Index>& free() const { return free_; }
  /// The rest are for after `descend`. How often the logits took each of `free()` of late.
  const Vector& consensus() const { return consensus_; }
  /// How much of the bound turns on free product `k`: mostly the logits' disagreement over it.
  double urgency(Index k) const {
    const double weight = total_scales_[k] * (1e-3 + chains_share_);
    return dissent_[k] + weight * (consensus_[k] + 0.01);
  }
  /// The bound if each of `free()` is put in, and if it is left out.
  void split(Vector& with, Vector& without);
  /// Drops the spans that cannot lift the bound past `target`, and returns the most that they
  /// could.
  double prune(double target);
  std::shared_ptr<const Multipliers> multipliers() const;

 private:
  void bound_chains(const Decisions& decisions);
  bool confine(const Decisions& decisions);
  void start_tolls(const Mask& mask);
  void balance();
  double evaluate(double tolerance);
  /// The squared length of the step's direction.
  double aim(bool deflects);

  const Problem& problem_;
  std::deque<chain::StoppingBound> chain_bounds_;
  std::vector<ClassBound> classes_;
  std::vector<Index> free_;

  /// Logits × free products. `scales_` is the metric of the steps.
  Matrix weights_, tolls_, choices_, scales_, direction_, slope_, best_tolls_;
  Vector prices_, total_scales_, class_values_, consensus_, dissent_, mean_;
  /// The linear function above the chains.
  Vector gains_;
  double constant_ = 0.0, chains_share_ = 0.0;
  /// The constraints on the free products.
  Matrix rows_;
  Vector lower_, upper_, of_rows_, best_of_rows_, row_scales_, row_direction_, row_slope_;
  double bound_ = kInfinity;
};

}  // namespace overchoice::mixture
