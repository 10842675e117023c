#pragma once

// The cases in which a vertex of the hull is a best set. Each leaves that set in `search` and
// returns a bound on N / D.

#include "optimize/rank_one/problem.hpp"

namespace overchoice::rank_one {

/// γ = 0, by Dinkelbach's iteration: a few passes over the products, under any size limits.
double solve_mnl(const Problem& problem, Search& search);

/// No set has a positive value. More weight then thins a loss out, and N / D is quasiconvex.
double solve_losses(const Problem& problem, Search& search);

}  // namespace overchoice::rank_one
