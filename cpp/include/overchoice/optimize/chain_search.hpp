#pragma once

#include <string>
#include <vector>

#include "overchoice/models/markov_chain.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice {

/// Branch and bound on products. At α = 0, with no constraint but `decisions`, the first bound is
/// already the optimum.
Solution chain_exact(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor);

/// Add, drop and swap search, with the first bound of `chain_exact`. Under general rows it may
/// find no set unless `settings.start` is feasible, and that proves nothing.
Solution chain_local(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor);

/// A limit on the revenue of the allowed sets, and of those with and without each free product.
struct ChainBound {
  std::string name;
  double value;
  Vector if_in, if_out;
};

/// Each bound of `chain_exact` that applies, before any branching. `centre` is a good allowed set.
std::vector<ChainBound> chain_bounds(const MarkovChain& model, const VectorView& prices,
                                     const Constraints& constraints, const Mask& centre,
                                     Executor& executor);

}  // namespace overchoice
