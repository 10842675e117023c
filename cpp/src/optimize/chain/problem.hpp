#pragma once

#include "models/chain_solver.hpp"
#include "optimize/dives.hpp"
#include "overchoice/models/markov_chain.hpp"
#include "overchoice/optimize/constraints.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice::chain {

/// What a bound proves about the completions of a partial assortment.
struct NodeBound {
  double value = kInfinity;
  Vector if_in, if_out;  ///< the bound once a free product is decided
  Vector share;          ///< how much of each product the relaxation offers, from 0 to 1
  Vector doubt;          ///< the free product with the most is the one to branch on

  /// Proves nothing.
  void clear(Index n);
  /// The completion nearest to `share`. It need not be allowed.
  Mask candidate(const Decisions& partial) const;
};

/// One assortment problem on a general chain, shared by every thread that works on it.
struct Problem {
  Problem(const MarkovChain& chain, const VectorView& price_list, const Constraints& limits,
          const Monitor& clock, Executor& workers);

  Index size() const { return model.size(); }
  /// Whether a customer who buys nothing soon leaves, from every product. It costs two solves.
  bool has_short_walks() const;

  const MarkovChain& model;
  const Transitions& transitions;
  Vector prices;
  const Constraints& constraints;
  const Monitor& monitor;
  Executor& executor;

  Vector self;     ///< P_jj
  Vector largest;  ///< the largest entry of each row of P
  double solve_cost;

  /// The size limits and the first constraint rows, as rows·x ≤ room with no entry above 1 in size.
  Matrix rows;
  Vector room;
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
