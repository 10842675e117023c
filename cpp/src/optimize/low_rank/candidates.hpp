#pragma once

#include <vector>

#include "problem.hpp"

namespace overchoice::low_rank {

/// Sorts products by falling score, and ties by index.
void sort_by_falling(const Vector& scores, std::vector<Index>& products);

/// The best allowed set seen so far.
struct Incumbent {
  /// Keeps `offered` if it is allowed and earns more, and says whether it did.
  bool consider(const Problem& problem, const Mask& offered);

  Mask mask;
  double revenue = -kInfinity;
};

/// Completes `decisions` greedily: the free products with a positive score, as far as the
/// constraints have room for them, and then any that a lower limit needs. It may fail to be
/// allowed.
Mask round_scores(const Problem& problem, const Decisions& decisions, const Vector& scores);

/// Adds, drops and swaps products, guided by the revenue's gradient, while that helps.
void polish(const Problem& problem, Incumbent& incumbent, const Deadline& deadline);

}  // namespace overchoice::low_rank
