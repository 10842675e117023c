#pragma once

#include "overchoice/executor.hpp"
#include "overchoice/models/choice_model.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice {

/// The places of a ranked list. They fill from the first, with no holes.
struct Slots {
  /// Any product in slot s has this many times its weight.
  Vector visibility;
  /// For each slot, the product that must stand there, or −1. Empty if there are none.
  Order pinned;
};

/// The best ordered list, as `Solution::order`, for a generalized MNL or a mixture of them. It
/// searches until the list is within `settings.epsilon` of the bound, and takes every constraint.
/// Pinned products must be among those that `constraints` includes.
Solution best_ranking(const ChoiceModel& model, const VectorView& prices,
                      const Constraints& constraints, const Slots& slots,
                      const SearchSettings& settings, Executor& executor);

}  // namespace overchoice
