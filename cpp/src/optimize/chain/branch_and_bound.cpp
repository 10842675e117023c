#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "optimize/chain/flow_bound.hpp"
#include "optimize/chain/local_search.hpp"
#include "optimize/chain/quadratic_bound.hpp"
#include "optimize/chain/stopping_bound.hpp"
#include "overchoice/optimize/chain_search.hpp"

namespace overchoice {
namespace chain {
namespace {

constexpr double kOperationsPerDive = 1e7;
constexpr double kNearMiss = 1e-4;
// With no more free products than this, the quick bounds finish sooner than the quadratic one.
constexpr Index kFewFree = 20;
// Of the two searches, the one with the lower bound gets this many times the other's work.
constexpr double kLead = 6.0;

/// A problem, with the bounds that one search of it uses beside the stopping bound.
struct Plan {
  const Problem& problem;
  std::shared_ptr<const FlowBound::State> flow;
  const QuadraticBound::Centre* centre = nullptr;

  const Constraints& constraints = problem.constraints;
  Executor& executor = problem.executor;
};

struct Node {
  double bound;
  Decisions decisions;
  std::shared_ptr<const StoppingBound::Estimates> estimates{};  ///< kept only within a dive
  std::shared_ptr<const FlowBound::State> flow{};               ///< likewise
  std::shared_ptr<const QuadraticBound::Start> start{};

  Index free() const { return std::count(decisions.begin(), decisions.end(), Decision::kFree); }

  void shelve() {
    estimates.reset();
    flow.reset();
  }
  std::size_t bytes() const {
    const auto shared = start ? static_cast<std::size_t>(start->parameters.size()) : 0;
    return 2 * sizeof(Node) + 16 + decisions.size() + shared * sizeof(double);
  }
};

class Expander {
 public:
  explicit Expander(const Plan& plan)
      : plan_(plan),
        problem_(plan.problem),
        stopping_(problem_),
        flow_(problem_),
        scorer_(problem_) {
    if (plan.centre != nullptr) quadratic_.emplace(problem_, *plan.centre);
  }

  void expand(Dive<Node>& dive, Node node) {
    if (node.free() == 0) {
      Mask mask(node.decisions.size());
      for (std::size_t j = 0; j < mask.size(); ++j) mask[j] = node.decisions[j] == Decision::kIn;
      dive.best.consider(mask, scorer_.revenue(mask));
      return;
    }
    const NodeBound* found = plan_.flow ? &by_flows(dive, node) : &by_stopping(dive, node);
    if (!std::isfinite(found->value) && problem_.monitor.out_of_time()) {
      dive.open.push_back(std::move(node));
      return;
    }
    if (closes(dive, node, *found, dive.nodes == 1)) return;
    if (quadratic_ && node.free() > kFewFree) {
      const NodeBound& tighter =
          quadratic_->evaluate(node.decisions, node.start.get(), dive.cutoff());
      node.start = quadratic_->start();
      dive.spent = true;
      if (closes(dive, node, tighter, true)) return;
      if (tighter.value < found->value) found = &tighter;
    }
    branch(dive, std::move(node), *found);
  }

 private:
  // A bound with no solve never quite reaches the revenue that it ties with.
  static bool nearly_closes(const Dive<Node>& dive, double bound) {
    const double excess = bound - dive.cutoff();
    return excess > 0.0 && excess < kNearMiss * std::abs(bound);
  }

  const NodeBound& by_stopping(Dive<Node>& dive, Node& node) {
    const NodeBound* found =
        node.estimates ? &stopping_.estimate(node.decisions, *node.estimates) : nullptr;
    if (found == nullptr || nearly_closes(dive, found->value))
      found = &stopping_.evaluate(node.decisions);
    if (problem_.model.alpha() == 0.0) try_candidate(dive, node, *found);
    if (found->value > dive.cutoff()) node.estimates = stopping_.estimates();
    return *found;
  }

  const NodeBound& by_flows(Dive<Node>& dive, Node& node) {
    const bool near = node.flow != nullptr;
    const NodeBound& found =
        flow_.evaluate(node.decisions, near ? *node.flow : *plan_.flow, near, dive.cutoff());
    if (found.value <= dive.cutoff()) return found;
    node.flow = flow_.state();
    // The stopping bound is exact once the constraints no longer bind.
    if (near && !nearly_closes(dive, found.value)) return found;
    const NodeBound& solved = by_stopping(dive, node);
    return solved.value < found.value ? solved : found;
  }

  void try_candidate(Dive<Node>& dive, const Node& node, const NodeBound& found) {
    if (found.value <= dive.cutoff()) return;
    const Mask mask = found.candidate(node.decisions);
    dive.best.consider(mask, scorer_.revenue(mask));
  }

  /// Applies a bound to the node, and fixes the products whose other choice cannot pay.
  bool closes(Dive<Node>& dive, Node& node, const NodeBound& found, bool with_candidate) {
    if (with_candidate) try_candidate(dive, node, found);
    node.bound = std::min(node.bound, found.value);
    if (dive.discard(node.bound)) return true;
    for (Index j = 0; j < problem_.size(); ++j) {
      if (node.decisions[j] != Decision::kFree) continue;
      if (dive.discard(found.if_in[j])) {
        if (dive.discard(found.if_out[j])) return true;
        node.decisions[j] = Decision::kOut;
      } else if (dive.discard(found.if_out[j])) {
        node.decisions[j] = Decision::kIn;
      }
    }
    return false;
  }

  void branch(Dive<Node>& dive, Node node, const NodeBound& found) const {
    Index pick = -1;
    const auto rank = [&](Index j) { return std::pair(found.doubt[j], problem_.prices[j]); };
    for (Index j = 0; j < problem_.size(); ++j) {
      if (node.decisions[j] == Decision::kFree && (pick < 0 || rank(j) > rank(pick))) pick = j;
    }
    if (pick < 0) {
      dive.open.push_back(std::move(node));
      return;
    }
    const bool wanted = found.share[pick] > 0.5;
    for (const bool in : {!wanted, wanted}) {
      Node child = node;
      child.decisions[pick] = in ? Decision::kIn : Decision::kOut;
      child.bound = std::min(node.bound, in ? found.if_in[pick] : found.if_out[pick]);
      dive.open.push_back(std::move(child));
    }
  }

  const Plan& plan_;
  const Problem& problem_;
  StoppingBound stopping_;
  FlowBound flow_;
  std::optional<QuadraticBound> quadratic_;
  Scorer scorer_;
};

using Tree = DivingSearch<Plan, Node, Expander>;

Node root(const Problem& problem) {
  const Vector& prices = problem.prices;
  Node node{problem.model.arrival().sum() * std::max(prices.maxCoeff(), 0.0) * (1.0 + 1e-12),
            problem.constraints.decisions};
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

// Which search will finish first cannot be told beforehand, so the two take turns of growing
// length. Turns are counted in nodes, which keeps the clock out of the result.
Solution branch_both_ways(Tree& quick, const Plan& plan, const SearchSettings& settings,
                          Monitor& monitor) {
  const Problem& problem = plan.problem;
  const double products = static_cast<double>(problem.transitions.stored() + 40 * problem.size());
  // A dive begins with a few solves, and its later nodes take products with P alone.
  const double later = (plan.flow ? 150.0 : 100.0) * products;
  const double nodes_a_dive =
      8.0 + kOperationsPerDive / (plan.flow ? later / 3.0 : problem.solve_cost + 1e4);
  const double node_cost = later + (plan.flow ? 4.0 : 12.0) * problem.solve_cost / nodes_a_dive;
  const auto budget = static_cast<std::int64_t>(nodes_a_dive);
  const Node first = root(problem);
  const double slow_cost = QuadraticBound::cost(problem.size());
  const auto turn = [&](Tree& tree, double nodes) {
    return tree.branch(budget, tree.nodes() + static_cast<std::int64_t>(std::min(nodes, 1e15)));
  };
  Stop stop = turn(quick, slow_cost / node_cost / 2);
  if (stop != Stop::kFinished || quick.is_closed()) return quick.solution(stop);
  const auto centre = first.free() > kFewFree
                          ? QuadraticBound::Centre::of(problem, quick.best(), settings.memory_limit)
                          : nullptr;
  if (!centre) return quick.solution(quick.branch(budget));

  const Plan with_centre{problem, plan.flow, centre.get()};
  Tree slow(with_centre, settings, monitor);
  slow.learn_from(quick);
  slow.start(first);
  for (double nodes = 2.0; stop == Stop::kFinished && !slow.is_closed(); nodes *= 1.5) {
    const bool slow_leads = slow.own_bound() < quick.own_bound();
    Tree& leader = slow_leads ? slow : quick;
    for (Tree* tree : {&leader, slow_leads ? &quick : &slow}) {
      const double share = tree == &leader ? kLead * nodes : nodes;
      tree->learn_from(tree == &slow ? quick : slow);
      if (stop == Stop::kFinished)
        stop = turn(*tree, tree == &slow ? share : share * slow_cost / node_cost);
    }
    slow.learn_from(quick);
    if (slow.nodes() + quick.nodes() > settings.node_limit) break;
  }
  Solution found = slow.solution(slow.is_closed() ? Stop::kFinished : stop);
  found.nodes += quick.nodes();
  return found;
}

Solution search(const MarkovChain& model, const VectorView& prices, const Constraints& constraints,
                const SearchSettings& settings, Executor& executor, bool branches) {
  Monitor monitor(settings);
  const Problem problem(model, prices, constraints, monitor, executor);
  const Plan plan{problem, FlowBound::first_state(problem)};
  Tree tree(plan, settings, monitor);
  tree.best().consider(settings.start, Scorer(problem).revenue(settings.start));
  tree.start(root(problem));
  if (!tree.is_settled()) {
    const double rounds = !branches ? 8 : model.size() > 20 ? 2 : 0;
    // Fewer restarts as solves get slow: none once a solve takes milliseconds.
    improve(problem, tree.best(), static_cast<int>(std::min(rounds, 2e7 / problem.solve_cost)));
  }
  return branches ? branch_both_ways(tree, plan, settings, monitor) : tree.solution(tree.halt());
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

std::vector<ChainBound> chain_bounds(const MarkovChain& model, const VectorView& prices,
                                     const Constraints& constraints, const Mask& centre,
                                     Executor& executor) {
  const SearchSettings settings;
  const Monitor monitor(settings);
  const chain::Problem problem(model, prices, constraints, monitor, executor);
  require(Index(centre.size()) == problem.size(), "the centre needs one entry for each product");
  std::vector<ChainBound> bounds;
  const auto add = [&](const char* name, const chain::NodeBound& found) {
    bounds.push_back({name, found.value, found.if_in, found.if_out});
  };
  add("stopping", chain::StoppingBound(problem).evaluate(constraints.decisions));
  if (const auto state = chain::FlowBound::first_state(problem)) {
    add("flow",
        chain::FlowBound(problem).evaluate(constraints.decisions, *state, false, -kInfinity));
  }
  const BestSet best{centre, chain::Scorer(problem).revenue(centre)};
  if (const auto around = chain::QuadraticBound::Centre::of(problem, best, settings.memory_limit)) {
    chain::QuadraticBound quadratic(problem, *around);
    add("quadratic", quadratic.evaluate(constraints.decisions, nullptr, best.revenue));
  }
  return bounds;
}

}  // namespace overchoice
