#include "overchoice/models/markov_chain.hpp"

#include <utility>

#include "models/chain_solver.hpp"

namespace overchoice {

MarkovChain::MarkovChain(Vector arrival, Transitions transitions, double alpha)
    : arrival_(std::move(arrival)), transitions_(std::move(transitions)), alpha_(alpha) {
  require(transitions_.size() == arrival_.size(), "transitions need one row for each product");
}

double MarkovChain::cost() const { return ChainSolver::cost(transitions_); }

void MarkovChain::stop_probabilities(const Vector& offered, Vector& stop,
                                     Executor& executor) const {
  if (alpha_ == 0.0) {
    stop = offered;
    return;
  }
  transitions_.multiply(offered, stop, executor);
  const double* exit = transitions_.exit().data();
  OVERCHOICE_KERNEL(load_to_stop)(offered.data(), exit, alpha_, size(), stop.data());
}

void MarkovChain::evaluate_block(const Batch& batch, Executor& executor) const {
  const Index n = size();
  ChainSolver solver(transitions_, executor);
  Vector offered(n), stop(n), result(n);
  for (Index row = 0; row < batch.count; ++row) {
    for (Index j = 0; j < n; ++j) offered[j] = batch.offered[row * n + j] != 0 ? 1.0 : 0.0;
    stop_probabilities(offered, stop, executor);
    solver.set_stop(stop);
    result = arrival_;
    solver.looks(result);
    result.array() *= stop.array();
    record(batch, row, result);
  }
}

}  // namespace overchoice
