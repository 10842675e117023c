#pragma once

#include "overchoice/models/mixture.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice {

/// Branch and bound, in which each class picks its own set and pays for disagreeing with the
/// others.
Solution mixture_exact(const Mixture& model, const VectorView& prices,
                       const Constraints& constraints, const SearchSettings& settings,
                       Executor& executor);

/// Add, drop and swap search, with the first bound of `mixture_exact`. Under general rows it may
/// find no set unless `settings.start` is feasible, and that proves nothing.
Solution mixture_local(const Mixture& model, const VectorView& prices,
                       const Constraints& constraints, const SearchSettings& settings,
                       Executor& executor);

}  // namespace overchoice
