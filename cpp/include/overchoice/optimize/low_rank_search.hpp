#pragma once

#include "overchoice/executor.hpp"
#include "overchoice/models/low_rank_chain.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice {

/// The best set for a low-rank chain, to `settings.epsilon`: a best-first search over cells of
/// load and flow that also branches on products. `nodes` counts cells.
Solution low_rank_exact(const LowRankChain& model, const VectorView& prices,
                        const Constraints& constraints, const SearchSettings& settings,
                        Executor& executor);

/// The same cells, with a dynamic program over rounded weights in place of branching on products.
Solution low_rank_fptas(const LowRankChain& model, const VectorView& prices,
                        const Constraints& constraints, const SearchSettings& settings,
                        Executor& executor);

/// Upper bounds on the revenue of the allowed sets in one cell; −∞ proves that there is none.
struct CellBounds {
  double stopping;  ///< optimal stopping at the most favorable stop probabilities
  double relaxed;   ///< the linear relaxation; +∞ where the flow is unbounded
  double program;   ///< the dynamic program of `low_rank_fptas`; +∞ past 2¹⁵ states
};

/// Each bound that the searches use, for the sets whose load Vᵀx and flow z lie between `lower` and
/// `upper`: K loads and then K flows.
CellBounds low_rank_cell_bounds(const LowRankChain& model, const VectorView& prices,
                                const Constraints& constraints, const VectorView& lower,
                                const VectorView& upper, Executor& executor);

}  // namespace overchoice
