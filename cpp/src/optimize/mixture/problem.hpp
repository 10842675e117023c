#pragma once

#include <deque>
#include <utility>
#include <vector>

#include "optimize/chain/problem.hpp"
#include "overchoice/models/mixture.hpp"

namespace overchoice::mixture {

/// One assortment problem on a mixture, with its components sorted by how they are bounded.
struct Problem {
  Problem(const Mixture& mixture, const VectorView& price_list, const Constraints& limits,
          const Monitor& clock, Executor& workers);

  Index size() const { return prices.size(); }
  Index logits() const { return weights.rows(); }

  /// What logit k adds to the revenue if the set's weights sum to `weight`, and their products with
  /// the prices to `earned`.
  double logit_revenue(Index k, double weight, double earned) const;
  /// What all the other components add.
  double other_revenue(const Mask& mask) const;
  /// −∞ if the constraints forbid the set.
  double revenue(const Mask& mask) const;

  const Mixture& model;
  Vector prices;
  const Constraints& constraints;
  const Monitor& monitor;
  Executor& executor;

  /// One row a logit. There is always one, if only of zeros, to carry the multipliers.
  Matrix weights;
  std::vector<double> shares, overloads;
  /// Each component that is no logit, with its share.
  std::vector<std::pair<const ChoiceModel*, double>> others;
  /// Those of them that get a bound at each node.
  std::deque<std::pair<chain::Problem, double>> chains;
  /// What the rest of them can add at most.
  double fixed_bound = 0.0;
  /// The rows of the constraints, after one for the size.
  Matrix rows;
  Vector lower, upper;

 private:
  void add(const ChoiceModel& component, double share, std::vector<const Vector*>& logit_weights);

  std::deque<MarkovChain> dense_copies_;
};

}  // namespace overchoice::mixture
