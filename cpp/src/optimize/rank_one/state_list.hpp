#pragma once

#include <cstdint>

#include "optimize/rank_one/hull.hpp"

namespace overchoice::rank_one {

/// The dynamic program over undominated (size, weight, value) states, which decides products
/// outward from the edge of the fractional optimum.
///
/// Returns true once it has proven that no set of `problem` beats the incumbent, which it improves
/// on the way, by more than `tolerance` in the logarithm. Returns false if it has to stop first, at
/// a limit of the search or after `budget` states.
bool search_states(const Problem& problem, const Relaxation& relaxation, double tolerance,
                   std::int64_t budget, Search& search);

}  // namespace overchoice::rank_one
