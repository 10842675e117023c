#pragma once

// Good sets near the fractional optimum, offered to the search as incumbents.

#include "optimize/rank_one/hull.hpp"

namespace overchoice::rank_one {

/// Walks from the lighter set of the relaxation toward the heavier, taking each step that stays
/// under the peak. Returns the free products that it ends with.
Ids fill(const Problem& problem, const Relaxation& relaxation, Search& search);

/// Fills, then makes the adds, drops and swaps that land nearest the peak. With equal prices and
/// many products this alone solves the subset sum to within any epsilon.
void fill_and_swap(const Problem& problem, const Relaxation& relaxation, Search& search);

}  // namespace overchoice::rank_one
