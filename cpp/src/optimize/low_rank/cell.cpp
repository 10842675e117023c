#include "cell.hpp"

#include <algorithm>
#include <cmath>

namespace overchoice::low_rank {
namespace {

/// Limits on load and flow are widened by this share, so that rounding never cuts off a set.
constexpr double kWidening = 1e-11;
/// Offering a product counts as a tie when it wins by less than this share of its price.
constexpr double kTie = 1e-12;

Vector where(const Decisions& decisions, Decision wanted) {
  Vector chosen(decisions.size());
  for (Index j = 0; j < chosen.size(); ++j) chosen[j] = decisions[j] == wanted ? 1.0 : 0.0;
  return chosen;
}

/// Decides the products too large to be added to the load, or to be left out of it.
bool decide_by_load(const Problem& problem, const Vector& least, const Vector& most, Cell& cell) {
  bool changed = false;
  for (Index k = 0; k < problem.rank; ++k) {
    const double above = cell.upper[k] - least[k] + kWidening * most[k];
    const double below = most[k] - cell.lower[k] + kWidening * most[k];
    const double room = std::min(above, below);
    for (Index j = 0; j < problem.size; ++j) {
      if (problem.v(k, j) <= room || cell.decisions[j] != Decision::kFree) continue;
      cell.decisions[j] = problem.v(k, j) > above ? Decision::kOut : Decision::kIn;
      changed = true;
    }
  }
  return changed;
}

}  // namespace

Cell::Cell(const Problem& problem)
    : decisions(problem.constraints.decisions),
      lower(Vector::Zero(2 * problem.rank)),
      upper(Vector::Constant(2 * problem.rank, kInfinity)) {}

Index Cell::free_count() const {
  return std::count(decisions.begin(), decisions.end(), Decision::kFree);
}

std::size_t Cell::bytes() const {
  constexpr std::size_t kAllocatorOverhead = 96;
  const auto numbers = static_cast<std::size_t>(2 * lower.size() + multipliers.size());
  return 2 * sizeof(Cell) + decisions.size() + numbers * sizeof(double) + kAllocatorOverhead;
}

bool contract(const Problem& problem, Cell& cell) {
  const Index rank = problem.rank;
  const auto narrow = [&](Index first, const Vector& least, const Vector& most) {
    auto lower = cell.lower.segment(first, rank), upper = cell.upper.segment(first, rank);
    lower = lower.cwiseMax((1.0 - kWidening) * least);
    upper = upper.cwiseMin((1.0 + kWidening) * most);
    return (lower.array() <= upper.array()).all();
  };
  Vector in, possible;
  for (bool changed = true; changed;) {
    if (!problem.constraints.propagate(cell.decisions)) return false;
    in = where(cell.decisions, Decision::kIn);
    possible = in + where(cell.decisions, Decision::kFree);
    const Vector least = problem.v * in, most = problem.v * possible;
    if (!narrow(0, least, most)) return false;
    changed = decide_by_load(problem, least, most, cell);
  }
  if (!cell.walks_help) return true;
  // Every flow falls as any stop probability rises.
  Walk shortest(problem, problem.stop_at(cell.lower.head(rank)).cwiseProduct(possible));
  Walk longest(problem, problem.stop_at(cell.upper.head(rank)).cwiseProduct(in));
  const Vector most = longest.traps() ? Vector::Constant(rank, kInfinity) : longest.flows();
  return narrow(rank, shortest.flows(), most);
}

Stopping stopping_bound(const Problem& problem, const Cell& cell, const Deadline& deadline) {
  const Vector in = where(cell.decisions, Decision::kIn);
  const Vector free = where(cell.decisions, Decision::kFree);
  const Vector fixed_load = problem.v * in;
  // A product that is offered adds to the load that it meets.
  Vector crowding = Vector::Zero(problem.size);
  for (Index k = 0; k < problem.rank; ++k) {
    const auto own = problem.v.row(k).transpose().array() * free.array();
    crowding.array() +=
        problem.u.row(k).transpose().array() * (own + fixed_load[k]).max(cell.lower[k]);
  }
  const Vector most = problem.stop_under(crowding).cwiseProduct(in + free);
  const Vector least = problem.stop_at(cell.upper.head(problem.rank)).cwiseProduct(in);

  // Policy iteration from the policy that stops least, which is worth zero wherever any policy
  // traps a customer. Values only rise, so after the first step products are only dropped. A tie is
  // dropped too, since on a long walk it can hide a real gain; if it was the only place to stop,
  // the earlier value stands.
  Stopping best{0.0, Walk(problem, least).values(), {}};
  Vector stop = least, onward;
  const auto prices = problem.prices.array();
  while (true) {
    onward = problem.u.transpose() * best.values;
    best.gains = most.array() * (prices - onward.array() - kTie * prices.abs());
    const Vector next = (best.gains.array() > 0.0).select(most, least);
    if (next == stop) break;
    if (deadline.passed()) {
      best.bound = problem.prices.cwiseMax(0.0).maxCoeff() * problem.arrival.sum();
      return best;
    }
    stop = next;
    best.values = best.values.cwiseMax(Walk(problem, stop).values());
  }
  const auto margin = prices - onward.array();
  const Vector worth = onward.array() + (most.array() * margin).max(least.array() * margin);
  best.bound = problem.arrival.dot(worth) + 2.0 * kTie * problem.arrival.dot(worth.cwiseAbs());
  return best;
}

}  // namespace overchoice::low_rank
