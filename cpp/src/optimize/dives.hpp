#pragma once

// Branch and bound on products, in rounds. A round dives from a fixed number of open nodes, each
// for a fixed number of steps and knowing only the incumbent from before the round. So the thread
// count changes nothing.

#include <algorithm>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice {

/// The best allowed set seen so far.
struct BestSet {
  Mask mask;
  double revenue = -kInfinity;
  Order order{};  ///< A ranking has this in place of the mask.

  bool consider(const Mask& other, double other_revenue) {
    if (!(other_revenue > revenue)) return false;
    mask = other;
    revenue = other_revenue;
    return true;
  }
};

/// A depth-first search below one node.
template <class Node>
struct Dive {
  double epsilon = kOptimalGap;
  BestSet best;
  std::vector<Node> open;
  double closed = -kInfinity;  ///< the largest bound of anything discarded
  std::int64_t nodes = 0;
  bool spent = false;  ///< Set after a node that took as long as a whole dive should.

  double cutoff() const { return overchoice::cutoff(best.revenue, epsilon); }

  bool discard(double bound) {
    if (bound > cutoff()) return false;
    closed = std::max(closed, bound);
    return true;
  }
};

/// A `Node` has a `bound`, its `decisions`, `bytes()`, and `shelve()` for when its dive ends. An
/// `Expander` is made of a `Problem` for each dive, and has `expand(dive, node)`.
template <class Problem, class Node, class Expander>
class DivingSearch {
 public:
  DivingSearch(const Problem& problem, const SearchSettings& settings, Monitor& monitor)
      : problem_(problem), settings_(settings), monitor_(monitor) {}

  BestSet& best() { return best_; }
  std::int64_t nodes() const { return nodes_; }
  bool is_settled() const { return open_.empty(); }
  bool is_closed() const {
    return std::min(ceiling_, open_bound()) <= cutoff(best_.revenue, epsilon());
  }
  /// What this tree has proven by itself.
  double own_bound() const { return std::max({best_.revenue, closed_, open_bound()}); }

  /// Takes the best set and the bound of another search of the same problem.
  void learn_from(const DivingSearch& other) {
    best_.consider(other.best_.mask, other.best_.revenue);
    ceiling_ = other.own_bound();
  }

  /// Bounds the whole problem.
  void start(Node root) {
    shelve(std::move(root));
    dive(1);
  }

  /// Goes on in dives of at most `budget` nodes, to the end or to the round that passes `pause`.
  Stop branch(std::int64_t budget, std::int64_t pause = std::numeric_limits<std::int64_t>::max()) {
    // Short dives at first, to spread the work over the threads.
    for (std::int64_t ramp = 4; !open_.empty() && !is_closed(); ramp = std::min(2 * ramp, budget)) {
      if (monitor_.out_of_time()) return Stop::kTimeLimit;
      if (nodes_ > std::min(pause, settings_.node_limit)) break;
      if (bytes_ > settings_.memory_limit) return Stop::kMemoryLimit;
      dive(std::min(ramp, budget));
      monitor_.report({best_.revenue, upper_bound(), nodes_});
    }
    return Stop::kFinished;
  }

  /// For a search that does not branch.
  Stop halt() const {
    return !open_.empty() && monitor_.out_of_time() ? Stop::kTimeLimit : Stop::kFinished;
  }

  Solution solution(Stop stop) const {
    return {best_.mask, best_.revenue, upper_bound(), stop, nodes_, 0, best_.order};
  }

 private:
  static constexpr std::size_t kDivesPerRound = 16;

  static bool is_lower(const Node& one, const Node& other) { return one.bound < other.bound; }
  double epsilon() const { return std::max(settings_.epsilon, kOptimalGap); }

  double open_bound() const { return open_.empty() ? -kInfinity : open_.front().bound; }
  double upper_bound() const { return std::max(best_.revenue, std::min(ceiling_, own_bound())); }

  void shelve(Node node) {
    node.shelve();
    bytes_ += node.bytes();
    open_.push_back(std::move(node));
    std::push_heap(open_.begin(), open_.end(), is_lower);
  }

  void run(Dive<Node>& dive, std::int64_t budget) const {
    Expander expander(problem_);
    while (!dive.open.empty() && dive.nodes < budget && !dive.spent && !monitor_.out_of_time()) {
      problem_.executor.checkpoint();
      Node node = std::move(dive.open.back());
      dive.open.pop_back();
      if (dive.discard(node.bound) || !problem_.constraints.propagate(node.decisions)) continue;
      ++dive.nodes;
      expander.expand(dive, std::move(node));
    }
  }

  void dive(std::int64_t budget) {
    std::vector<Dive<Node>> dives(std::min(kDivesPerRound, open_.size()));
    for (Dive<Node>& dive : dives) {
      std::pop_heap(open_.begin(), open_.end(), is_lower);
      dive.epsilon = epsilon();
      dive.best = best_;
      bytes_ -= open_.back().bytes();
      dive.open.push_back(std::move(open_.back()));
      open_.pop_back();
    }
    problem_.executor.for_each(Index(dives.size()),
                               [&](Index task, int) { run(dives[task], budget); });
    for (Dive<Node>& dive : dives) {
      if (dive.best.revenue > best_.revenue) best_ = std::move(dive.best);
      closed_ = std::max(closed_, dive.closed);
      nodes_ += dive.nodes;
      for (Node& node : dive.open) shelve(std::move(node));
    }
  }

  const Problem& problem_;
  const SearchSettings& settings_;
  Monitor& monitor_;
  BestSet best_;
  std::vector<Node> open_;  ///< a heap, largest bound first
  std::size_t bytes_ = 0;
  double closed_ = -kInfinity, ceiling_ = kInfinity;
  std::int64_t nodes_ = 0;
};

}  // namespace overchoice
