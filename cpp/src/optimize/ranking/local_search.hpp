#pragma once

#include "optimize/ranking/sorter.hpp"

namespace overchoice::ranking {

/// Improves an allowed list until no exchange, replacement, addition or removal does, or it earns
/// `enough`. The products that it tries are those of the node that `sorter` has loaded.
void improve(const Problem& problem, Sorter& sorter, double enough, Order& order);

}  // namespace overchoice::ranking
