#pragma once

#include "optimize/mixture/problem.hpp"

namespace overchoice::mixture {

/// Offers `best` the best allowed set among the forced products and the first few of `order`.
void try_in_order(const Problem& problem, const Decisions& decisions,
                  const std::vector<Index>& order, BestSet& best);

/// Adds, drops and swaps products of `best` for as long as that helps.
void improve(const Problem& problem, BestSet& best);

}  // namespace overchoice::mixture
