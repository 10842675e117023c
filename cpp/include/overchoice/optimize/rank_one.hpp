#pragma once

#include "overchoice/executor.hpp"
#include "overchoice/models/generalized_mnl.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

/// The best assortment under the generalized MNL. Prices may have any sign.
namespace overchoice::rank_one {

/// Searches until the best set is within `settings.epsilon` of the bound. Takes every constraint.
Solution exact(const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, Executor& executor);

/// Rounds the fractional optimum and improves it by swaps, or under general rows by a short dive.
/// Takes every constraint; the bound is that of the relaxation. May find no set under general rows
/// unless `settings.start` is one.
Solution local(const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, Executor& executor);

/// A knapsack over rounded weights for each guess of the total weight, losing at most
/// `settings.epsilon`. Takes `decisions` and `max_products`. Throws InputError, naming an epsilon
/// that fits, if a table could pass `settings.memory_limit`.
Solution fptas(const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, Executor& executor);

}  // namespace overchoice::rank_one
