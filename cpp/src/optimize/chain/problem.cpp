#include "optimize/chain/problem.hpp"

#include <algorithm>

namespace overchoice::chain {

Problem::Problem(const MarkovChain& chain, const VectorView& price_list, const Constraints& limits,
                 const Monitor& clock, Executor& workers)
    : model(chain),
      transitions(chain.transitions()),
      prices(price_list),
      constraints(limits),
      monitor(clock),
      executor(workers),
      self(Vector::Zero(size())),
      largest(Vector::Zero(size())),
      solve_cost(ChainSolver::cost(transitions)) {
  require(prices.size() == size(), "prices need one entry for each product");
  constraints.check_shape(size());
  for (Index i = 0; i < size(); ++i) {
    transitions.for_each_in_row(i, [&](Index j, double value) {
      if (j == i) self[i] = value;
      largest[i] = std::max(largest[i], value);
    });
  }
}

double Scorer::revenue(const Mask& mask) {
  if (!problem.constraints.allows(mask)) return -kInfinity;
  offered.resize(problem.size());
  std::copy(mask.begin(), mask.end(), offered.data());
  problem.model.stop_probabilities(offered, stop, problem.executor);
  solver.set_stop(stop);
  looks = problem.model.arrival();
  solver.looks(looks);
  return looks.cwiseProduct(stop).dot(problem.prices);
}

}  // namespace overchoice::chain
