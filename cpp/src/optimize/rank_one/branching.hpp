#pragma once

#include <functional>

#include "optimize/rank_one/problem.hpp"

namespace overchoice::rank_one {

/// Branch and bound under general rows. Each node is bounded by its fractional optimum, which a
/// few linear programs at different slopes θ find.
///
/// If a short dive does not settle it, the search asks `second_bound` for a bound on N / D from
/// elsewhere, and goes on. Without that function it ends there.
Solution branch_and_bound(const Catalog& catalog, const Constraints& constraints,
                          const SearchSettings& settings,
                          const std::function<double()>& second_bound, Executor& executor);

}  // namespace overchoice::rank_one
