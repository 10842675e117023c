#pragma once

#include <cstdint>

#include "optimize/rank_one/problem.hpp"

namespace overchoice::rank_one {

/// Branch and bound under general rows, over at most `node_limit` nodes. Each node is bounded by
/// the fractional optimum, which a few linear programs at different slopes θ find.
Solution branch_and_bound(const Catalog& catalog, const Constraints& constraints,
                          const SearchSettings& settings, std::int64_t node_limit,
                          Executor& executor);

}  // namespace overchoice::rank_one
