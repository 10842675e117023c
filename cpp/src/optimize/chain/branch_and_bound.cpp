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

// A round dives from a fixed number of open nodes, each for a fixed amount of work and knowing
// only the incumbent from before the round. So the thread count changes nothing.
constexpr std::size_t kDivesPerRound = 16;
constexpr double kOperationsPerDive = 1e7;
constexpr double kNearMiss = 1e-4;

struct Node {
  double bound;
  Decisions decisions;
  std::shared_ptr<const StoppingBound::Estimates> inherited;  ///< kept only within a dive

  bool operator<(const Node& other) const { return bound < other.bound; }
};

/// A depth-first search below one node.
struct Dive {
  Incumbent best;
  std::vector<Node> open;
  double closed = -kInfinity;  ///< the largest bound of anything discarded
  std::int64_t nodes = 0;

  void run(const Problem& problem, double epsilon, std::int64_t budget) {
    StoppingBound bound(problem);
    Scorer scorer(problem);
    while (!open.empty() && nodes < budget && !problem.monitor.out_of_time()) {
      problem.executor.checkpoint();
      Node node = std::move(open.back());
      open.pop_back();
      if (discard(node.bound, epsilon) || !problem.constraints.propagate(node.decisions)) continue;
      ++nodes;
      expand(problem, epsilon, bound, scorer, std::move(node));
    }
  }

 private:
  bool discard(double bound, double epsilon) {
    if (bound > cutoff(best.revenue, epsilon)) return false;
    closed = std::max(closed, bound);
    return true;
  }

  void expand(const Problem& problem, double epsilon, StoppingBound& bound, Scorer& scorer,
              Node node) {
    Decisions& decisions = node.decisions;
    if (std::count(decisions.begin(), decisions.end(), Decision::kFree) == 0) {
      Mask mask(decisions.size());
      for (std::size_t j = 0; j < mask.size(); ++j) mask[j] = decisions[j] == Decision::kIn;
      best.consider(mask, scorer.revenue(mask));
      return;
    }
    double own = node.inherited ? bound.estimate(decisions, *node.inherited) : kInfinity;
    // An estimate never quite reaches the revenue that it ties with.
    const double excess = own - cutoff(best.revenue, epsilon);
    if (!node.inherited || (excess > 0.0 && excess < kNearMiss * std::abs(own))) {
      own = bound.evaluate(decisions);
    }
    if (!std::isfinite(own) && problem.monitor.out_of_time()) {
      open.push_back(std::move(node));
      return;
    }
    node.bound = std::min(node.bound, own);
    if (discard(node.bound, epsilon)) return;
    if (nodes == 1 || problem.model.alpha() == 0.0) {
      const Mask mask = bound.candidate(decisions);
      if (best.consider(mask, scorer.revenue(mask)) && discard(node.bound, epsilon)) return;
    }

    node.inherited = bound.estimates();
    const Vector& costs = bound.reduced_costs();
    const auto preferred = [&](Index j) { return costs[j] < 0.0 ? Decision::kIn : Decision::kOut; };
    Index pick = -1;
    for (Index j = 0; j < problem.size(); ++j) {
      if (decisions[j] != Decision::kFree) continue;
      if (discard(own - std::abs(costs[j]), epsilon)) {
        decisions[j] = preferred(j);
      } else if (pick < 0 || std::pair(bound.gains()[j], problem.prices[j]) >
                                 std::pair(bound.gains()[pick], problem.prices[pick])) {
        pick = j;
      }
    }
    if (pick >= 0) {
      decisions[pick] = preferred(pick) == Decision::kIn ? Decision::kOut : Decision::kIn;
      open.push_back(
          {std::min(node.bound, own - std::abs(costs[pick])), decisions, node.inherited});
      decisions[pick] = preferred(pick);
    }
    open.push_back(std::move(node));
  }
};

class Search {
 public:
  Search(const MarkovChain& model, const VectorView& prices, const Constraints& constraints,
         const SearchSettings& settings, Executor& executor)
      : settings_(settings),
        epsilon_(std::max(settings.epsilon, kOptimalGap)),
        monitor_(settings),
        problem_(model, prices, constraints, monitor_, executor) {}

  /// Bounds the whole problem and, unless that settles it, searches locally.
  void start(int rounds) {
    Scorer scorer(problem_);
    best_.consider(settings_.start, scorer.revenue(settings_.start));
    open_.push_back(root());
    dive(1);
    if (open_.empty()) return;
    // Fewer restarts as solves get dear: none once a solve takes milliseconds.
    const double affordable = 2e7 / problem_.solve_cost;
    improve(problem_, best_, static_cast<int>(std::min<double>(rounds, affordable)));
  }

  Stop branch() {
    const auto budget = static_cast<std::int64_t>(kOperationsPerDive / (problem_.solve_cost + 1e4));
    const std::size_t node_bytes = 2 * sizeof(Node) + 16 + problem_.size();
    // Short dives at first, to spread the work over the threads.
    for (std::int64_t ramp = 4; !open_.empty(); ramp = std::min(2 * ramp, budget + 1)) {
      if (open_.front().bound <= cutoff(best_.revenue, epsilon_)) break;
      if (monitor_.out_of_time()) return Stop::kTimeLimit;
      if (open_.size() * node_bytes > settings_.memory_limit) return Stop::kMemoryLimit;
      dive(std::min(ramp, budget + 1));
      monitor_.report({best_.revenue, upper_bound(), nodes_});
    }
    return Stop::kFinished;
  }

  bool out_of_time() const { return !open_.empty() && monitor_.out_of_time(); }

  Solution solution(Stop stop) const {
    return {best_.mask, best_.revenue, upper_bound(), stop, nodes_};
  }

 private:
  Node root() const {
    const Vector& prices = problem_.prices;
    Node node{problem_.model.arrival().sum() * std::max(prices.maxCoeff(), 0.0) * (1.0 + 1e-12),
              problem_.constraints.decisions, nullptr};
    // When anything may be dropped, a set is no worse without the products that earn nothing. Not
    // so beside a forced product: they can push its customers on to a dearer one.
    const bool trim = problem_.constraints.closed_under_removal() &&
                      std::count(node.decisions.begin(), node.decisions.end(), Decision::kIn) == 0;
    for (Index j = 0; trim && j < prices.size(); ++j) {
      if (prices[j] <= 0.0 && node.decisions[j] == Decision::kFree) {
        node.decisions[j] = Decision::kOut;
      }
    }
    return node;
  }

  double upper_bound() const {
    return std::max({best_.revenue, closed_, open_.empty() ? -kInfinity : open_.front().bound});
  }

  void dive(std::int64_t budget) {
    std::vector<Dive> dives(std::min(kDivesPerRound, open_.size()));
    for (Dive& dive : dives) {
      std::pop_heap(open_.begin(), open_.end());
      dive.best = best_;
      dive.open.push_back(std::move(open_.back()));
      open_.pop_back();
    }
    problem_.executor.for_each(static_cast<Index>(dives.size()), [&](Index task, int) {
      dives[task].run(problem_, epsilon_, budget);
    });
    for (Dive& dive : dives) {
      best_.consider(dive.best.mask, dive.best.revenue);
      closed_ = std::max(closed_, dive.closed);
      nodes_ += dive.nodes;
      for (Node& node : dive.open) {
        node.inherited.reset();
        open_.push_back(std::move(node));
        std::push_heap(open_.begin(), open_.end());
      }
    }
  }

  const SearchSettings& settings_;
  double epsilon_;
  Monitor monitor_;
  Problem problem_;
  Incumbent best_;
  std::vector<Node> open_;  ///< a heap, largest bound first
  double closed_ = -kInfinity;
  std::int64_t nodes_ = 0;
};

}  // namespace
}  // namespace chain

Solution chain_exact(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor) {
  chain::Search search(model, prices, constraints, settings, executor);
  search.start(model.size() > 20 ? 2 : 0);
  return search.solution(search.branch());
}

Solution chain_local(const MarkovChain& model, const VectorView& prices,
                     const Constraints& constraints, const SearchSettings& settings,
                     Executor& executor) {
  chain::Search search(model, prices, constraints, settings, executor);
  search.start(8);
  return search.solution(search.out_of_time() ? Stop::kTimeLimit : Stop::kFinished);
}

}  // namespace overchoice
