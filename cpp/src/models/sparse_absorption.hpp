#pragma once

#include <vector>

#include "overchoice/models/transitions.hpp"

namespace overchoice {

/// `Absorption` for a sparse matrix: the same elimination without subtraction, taking first the
/// states that add the fewest entries. It suits the chains on which iteration stalls, such as long
/// paths and grids. Every state must be able to reach one with positive slack.
class SparseAbsorption {
 public:
  /// Factors I − diag(keep) P, whose row sums are `slack`. Throws InputError if the factors
  /// outgrow their memory limit.
  SparseAbsorption(const Transitions& transitions, const Vector& keep, Vector slack,
                   Executor& executor);

  void solve(Vector& values) const;
  void solve_transposed(Vector& values) const;

 private:
  struct Link {
    Index state;
    double weight;
  };
  using Links = std::vector<Link>;

  std::vector<Index> order_;
  /// A state's links from and to the states that are eliminated after it.
  std::vector<Links> from_, to_;
  Vector pivot_;
};

}  // namespace overchoice
