#include "optimize/chain/problem.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace overchoice::chain {
namespace {

constexpr Index kMostRows = 64;
constexpr double kLongestShortWalk = 1e3;

}  // namespace

void NodeBound::clear(Index n) {
  value = kInfinity;
  if_in = if_out = Vector::Constant(n, kInfinity);
  share = doubt = Vector::Zero(n);
}

Mask NodeBound::candidate(const Decisions& partial) const {
  Mask mask(partial.size());
  for (Index j = 0; j < share.size(); ++j) {
    mask[j] = partial[j] == Decision::kIn || (partial[j] == Decision::kFree && share[j] > 0.5);
  }
  return mask;
}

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

  std::vector<std::pair<Vector, double>> sides;
  const auto add = [&](const Vector& row, double most) {
    const double scale = row.lpNorm<Eigen::Infinity>();
    if (Index(sides.size()) < kMostRows && scale > 0.0 && row.cwiseMax(0.0).sum() > most) {
      sides.emplace_back(row / scale, most / scale);
    }
  };
  add(Vector::Ones(size()), static_cast<double>(constraints.max_products));
  add(-Vector::Ones(size()), -static_cast<double>(constraints.min_products));
  for (Index r = 0; r < constraints.rows.rows(); ++r) {
    add(constraints.rows.row(r).transpose(), constraints.upper[r]);
    add(-constraints.rows.row(r).transpose(), -constraints.lower[r]);
  }
  rows.resize(Index(sides.size()), size());
  room.resize(rows.rows());
  for (Index r = 0; r < rows.rows(); ++r) {
    rows.row(r) = sides[r].first.transpose();
    room[r] = sides[r].second;
  }
}

bool Problem::has_short_walks() const {
  ChainSolver solver(transitions, executor);
  solver.set_stop(Vector::Zero(size()));
  Vector leaves = transitions.exit(), steps = Vector::Ones(size());
  solver.values(leaves);
  solver.values(steps);
  return leaves.minCoeff() > 1.0 - 1e-9 && steps.maxCoeff() < kLongestShortWalk;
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
