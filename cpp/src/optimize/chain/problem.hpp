#pragma once

#include "models/chain_solver.hpp"
#include "optimize/dives.hpp"
#include "overchoice/models/markov_chain.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice::chain {

/// One assortment problem on a general chain, shared by every thread that works on it.
struct Problem {
  Problem(const MarkovChain& chain, const VectorView& price_list, const Constraints& limits,
          const Monitor& clock, Executor& workers);

  Index size() const { return model.size(); }

  const MarkovChain& model;
  const Transitions& transitions;
  Vector prices;
  const Constraints& constraints;
  const Monitor& monitor;
  Executor& executor;

  Vector self;     ///< P_jj
  Vector largest;  ///< the largest entry of each row of P
  double solve_cost;
};

/// Scores sets, and keeps the system of the last one for a closer look.
struct Scorer {
  explicit Scorer(const Problem& scored)
      : problem(scored), solver(scored.transitions, scored.executor) {}

  /// The set's revenue, or −∞ if the constraints forbid it.
  double revenue(const Mask& mask);

  const Problem& problem;
  ChainSolver solver;
  Vector offered, stop, looks;
};

}  // namespace overchoice::chain
