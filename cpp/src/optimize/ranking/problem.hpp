#pragma once

// A list gives each product an *exposure* x_j: the visibility of its slot, or 0. A logit then earns
// N / D(W), with W = Σ w_j x_j and N = Σ w_j p_j x_j, as it does from a set.

#include <vector>

#include "optimize/rank_one/problem.hpp"
#include "overchoice/optimize/ranking.hpp"

namespace overchoice::ranking {

using rank_one::Denominator;
using rank_one::Interval;
using rank_one::Line;
using rank_one::Totals;

inline constexpr Index kOpen = -1;

struct Logit {
  const double* weights;
  double share;
  Denominator denominator;
};

struct Problem {
  Problem(const ChoiceModel& model, const VectorView& price_list, const Constraints& limits,
          const Slots& slots, const Monitor& clock, Executor& workers);

  Index size() const { return constraints.size(); }
  Totals totals(const Logit& logit, const Order& order) const;
  double revenue(const Order& order) const;
  bool allows(const Order& order) const;
  /// The first row that `order` breaks, or −1; and whether its total is too high.
  std::pair<Index, bool> broken_row(const Order& order) const;

  const double* prices;
  const Constraints& constraints;
  const Monitor& monitor;
  Executor& executor;
  std::vector<Logit> logits;
  /// One entry for each slot that may be filled.
  Vector visibility;
  Order pinned;
  Index included = 0;

  /// The rows that count the products of disjoint groups. Group 0 has the rest, and no limits.
  std::vector<Index> groups, fewest{0}, most;

 private:
  void add(const ChoiceModel& component, double share);
  void find_groups();
};

/// The lists that agree with some decisions and pins, and have a length in a range.
struct Node {
  double bound;
  Decisions decisions;
  Order pinned;
  Index shortest, longest;

  void shelve() {}
  std::size_t bytes() const {
    return 2 * sizeof(Node) + decisions.size() + sizeof(Index) * pinned.size();
  }
};

}  // namespace overchoice::ranking
