#pragma once

// The upper hull of the points (W, N) of a problem's sets, explored one supporting line at a time.

#include "optimize/rank_one/problem.hpp"

namespace overchoice::rank_one {

/// A set that maximizes N − θW.
struct Vertex {
  Ids chosen;  ///< beside the problem's `taken`
  Totals totals;
  double slope = 0.0;  ///< θ
  /// μ, the multiplier of the size limit that binds: chosen products score at least this, and the
  /// others at most this.
  double threshold = 0.0;
};

/// Takes linear time. The problem must not be empty.
Vertex support(const Catalog& catalog, const Problem& problem, double slope);

/// The best of the lightest sets (θ = ∞) and of the heaviest (θ = −∞).
Vertex lightest(const Catalog& catalog, const Problem& problem);
Vertex heaviest(const Catalog& catalog, const Problem& problem);

/// The best positive revenue when products may be offered in part.
struct Relaxation {
  /// What a set loses against `line` by going against the sign of this.
  double reduced_cost(const Catalog& catalog, Id j) const {
    return catalog.score(j, line.slope) - threshold;
  }
  /// The largest reduced cost that a set can go against and still earn more than this.
  double slack(const Catalog& catalog, double log_revenue) const;
  /// The greatest weight of a set that earns more than this, rounded up.
  double weight_limit(const Catalog& catalog, double log_revenue) const;

  bool earns = false;  ///< whether any set has a positive value; the rest is unset if none has
  double log_bound = -kInfinity;
  Line line;  ///< No set lies above it.
  double threshold = 0.0;
  Interval range{0.0, 0.0};  ///< A best set has its weight in here.
  double peak = 0.0;         ///< The weight of the fractional optimum,
  double count = 0.0;        ///< its number of free products,
  Ids light, heavy;          ///< and the two sets that it mixes.
};

Relaxation relax(const Catalog& catalog, const Problem& problem);

/// The problem with every product fixed on which all sets that earn more than this agree.
Problem reduce(const Catalog& catalog, const Problem& problem, const Relaxation& relaxation,
               double log_revenue);

}  // namespace overchoice::rank_one
