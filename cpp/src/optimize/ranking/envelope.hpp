#pragma once

#include "optimize/ranking/sorter.hpp"

namespace overchoice::ranking {

struct Corner {
  Order order;
  Totals totals;
};

/// What one logit can earn from a node's lists. No list has its point (W, N) above `line`.
struct Envelope {
  /// For the node that `sorter` has loaded.
  Envelope(const Problem& problem, const Logit& logit, Sorter& sorter);

  /// A κ such that a list whose N is δ under the line earns at most `bound` − κδ, or else at most
  /// `bound` − `allowance`.
  double cost_of_shortfall(double allowance) const;

  double bound = 0.0;
  Line line;
  Interval range{0.0, 0.0};  ///< of W
  /// The two lists that the best fractional one mixes, and the second one's part in it.
  Corner light, heavy;
  double mix = 1.0;

 private:
  template <class Support>
  void close_in(const Support& support);
  template <class Support>
  void raise_level(const Support& support);

  Denominator denominator_;
};

}  // namespace overchoice::ranking
