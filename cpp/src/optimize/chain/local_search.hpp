#pragma once

#include "optimize/chain/problem.hpp"

namespace overchoice::chain {

/// Climbs by adds, drops and swaps from `best` and from the best price-ordered set, then from
/// `rounds` rounds of seeded random changes to the best set found.
void improve(const Problem& problem, BestSet& best, int rounds);

}  // namespace overchoice::chain
