#pragma once

#include "overchoice/models/markov_chain.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice {

/// Branch and bound on the optimal-stopping bound. At α = 0, with no constraint but `decisions`,
/// the first bound is already the optimum.
Solution chain_exact(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor);

/// Add, drop and swap search, with the first bound of `chain_exact`. Under general rows it may
/// find no set unless `settings.start` is feasible, and that proves nothing.
Solution chain_local(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor);

}  // namespace overchoice
