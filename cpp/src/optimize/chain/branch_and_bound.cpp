#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "optimize/chain/local_search.hpp"
#include "optimize/chain/stopping_bound.hpp"
#include "overchoice/optimize/chain_search.hpp"

namespace overchoice {
namespace chain {
namespace {

constexpr double kOperationsPerDive = 1e7;
constexpr double kNearMiss = 1e-4;

struct Node {
  double bound;
  Decisions decisions;
  std::shared_ptr<const StoppingBound::Estimates> inherited;  ///< kept only within a dive

  void shelve() { inherited.reset(); }
  std::size_t bytes() const { return 2 * sizeof(Node) + 16 + decisions.size(); }
};

struct Expander {
  explicit Expander(const Problem& searched)
      : problem(searched), bound(searched), scorer(searched) {}

  const Problem& problem;
  StoppingBound bound;
  Scorer scorer;

  void expand(Dive<Node>& dive, Node node) {
    Decisions& decisions = node.decisions;
    if (std::count(decisions.begin(), decisions.end(), Decision::kFree) == 0) {
      Mask mask(decisions.size());
      for (std::size_t j = 0; j < mask.size(); ++j) mask[j] = decisions[j] == Decision::kIn;
      dive.best.consider(mask, scorer.revenue(mask));
      return;
    }
    double own = node.inherited ? bound.estimate(decisions, *node.inherited) : kInfinity;
    // An estimate never quite reaches the revenue that it ties with.
    const double excess = own - dive.cutoff();
    if (!node.inherited || (excess > 0.0 && excess < kNearMiss * std::abs(own))) {
      own = bound.evaluate(decisions);
    }
    if (!std::isfinite(own) && problem.monitor.out_of_time()) {
      dive.open.push_back(std::move(node));
      return;
    }
    node.bound = std::min(node.bound, own);
    if (dive.discard(node.bound)) return;
    if (dive.nodes == 1 || problem.model.alpha() == 0.0) {
      const Mask mask = bound.candidate(decisions);
      if (dive.best.consider(mask, scorer.revenue(mask)) && dive.discard(node.bound)) return;
    }

    node.inherited = bound.estimates();
    const Vector& costs = bound.reduced_costs();
    const auto preferred = [&](Index j) { return costs[j] < 0.0 ? Decision::kIn : Decision::kOut; };
    Index pick = -1;
    for (Index j = 0; j < problem.size(); ++j) {
      if (decisions[j] != Decision::kFree) continue;
      if (dive.discard(own - std::abs(costs[j]))) {
        decisions[j] = preferred(j);
      } else if (pick < 0 || std::pair(bound.gains()[j], problem.prices[j]) >
                                 std::pair(bound.gains()[pick], problem.prices[pick])) {
        pick = j;
      }
    }
    if (pick >= 0) {
      decisions[pick] = preferred(pick) == Decision::kIn ? Decision::kOut : Decision::kIn;
      dive.open.push_back(
          {std::min(node.bound, own - std::abs(costs[pick])), decisions, node.inherited});
      decisions[pick] = preferred(pick);
    }
    dive.open.push_back(std::move(node));
  }
};

Node root(const Problem& problem) {
  const Vector& prices = problem.prices;
  Node node{problem.model.arrival().sum() * std::max(prices.maxCoeff(), 0.0) * (1.0 + 1e-12),
            problem.constraints.decisions, nullptr};
  // When anything may be dropped, a set is no worse without the products that earn nothing. Not
  // so beside a forced product: they can push its customers on to a dearer one.
  const bool trim = problem.constraints.closed_under_removal() &&
                    std::count(node.decisions.begin(), node.decisions.end(), Decision::kIn) == 0;
  for (Index j = 0; trim && j < prices.size(); ++j) {
    if (prices[j] <= 0.0 && node.decisions[j] == Decision::kFree) {
      node.decisions[j] = Decision::kOut;
    }
  }
  return node;
}

Solution search(const MarkovChain& model, const VectorView& prices, const Constraints& constraints,
                const SearchSettings& settings, Executor& executor, bool branches) {
  Monitor monitor(settings);
  const Problem problem(model, prices, constraints, monitor, executor);
  DivingSearch<Problem, Node, Expander> tree(problem, settings, monitor);
  tree.best().consider(settings.start, Scorer(problem).revenue(settings.start));
  tree.start(root(problem));
  if (!tree.is_settled()) {
    const double rounds = !branches ? 8 : model.size() > 20 ? 2 : 0;
    // Fewer restarts as solves get dear: none once a solve takes milliseconds.
    improve(problem, tree.best(), static_cast<int>(std::min(rounds, 2e7 / problem.solve_cost)));
  }
  const auto budget = static_cast<std::int64_t>(kOperationsPerDive / (problem.solve_cost + 1e4));
  return tree.solution(branches ? tree.branch(budget + 1) : tree.halt());
}

}  // namespace
}  // namespace chain

Solution chain_exact(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor) {
  return chain::search(model, prices, constraints, settings, executor, true);
}

Solution chain_local(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor) {
  return chain::search(model, prices, constraints, settings, executor, false);
}

}  // namespace overchoice
