#pragma once

#include <algorithm>

#include "overchoice/models/choice_model.hpp"
#include "overchoice/optimize/constraints.hpp"

/// Calls `visit` with each set of `n` products.
template <class Visit>
void for_each_set(overchoice::Index n, Visit visit) {
  overchoice::Mask mask(n);
  for (unsigned bits = 0; bits < 1U << mask.size(); ++bits) {
    for (std::size_t j = 0; j < mask.size(); ++j) mask[j] = (bits >> j) & 1U;
    visit(mask);
  }
}

/// The most that any allowed set earns.
inline double best_by_enumeration(const overchoice::ChoiceModel& model,
                                  const overchoice::Vector& prices,
                                  const overchoice::Constraints& constraints) {
  double best = -overchoice::kInfinity;
  for_each_set(model.size(), [&](const overchoice::Mask& mask) {
    if (constraints.allows(mask)) best = std::max(best, model.revenue(mask, prices));
  });
  return best;
}
