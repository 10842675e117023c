#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "optimize/mixture/dual.hpp"
#include "optimize/mixture/local_search.hpp"
#include "overchoice/optimize/mixture_search.hpp"

namespace overchoice {
namespace mixture {
namespace {

constexpr int kRootSteps = 100, kNodeSteps = 12, kRootRounds = 6;
constexpr double kTollsPerDive = 2e4;

struct Node {
  double bound;
  Decisions decisions;
  std::shared_ptr<const Multipliers> multipliers;  ///< null at the root

  void shelve() {}
  std::size_t bytes() const {
    return 2 * sizeof(Node) + decisions.size() + (multipliers ? multipliers->bytes() : 0);
  }
};

/// Those of `products` with a positive key, the largest first.
std::vector<Index> ranked(const std::vector<Index>& products, const Vector& keys) {
  std::vector<std::pair<double, Index>> pairs;
  for (std::size_t k = 0; k < products.size(); ++k) {
    if (keys[Index(k)] > 0.0) pairs.emplace_back(-keys[Index(k)], products[k]);
  }
  std::sort(pairs.begin(), pairs.end());
  std::vector<Index> order(pairs.size());
  std::transform(pairs.begin(), pairs.end(), order.begin(),
                 [](const auto& pair) { return pair.second; });
  return order;
}

class Expander {
 public:
  explicit Expander(const Problem& problem) : problem_(problem), dual_(problem) {}

  void expand(Dive<Node>& dive, Node node) {
    const bool is_root = node.multipliers == nullptr;
    Index pick = -1;
    for (int round = is_root ? kRootRounds : 1; round > 0; --round) {
      if (!problem_.constraints.propagate(node.decisions) || settles_leaf(dive, node.decisions))
        return;
      if (!dual_.load(node.decisions, node.multipliers.get(), dive.best)) return;
      const int steps =
          is_root ? std::min<int>(kRootSteps, 4 * int(dual_.free().size())) : kNodeSteps;
      node.bound = std::min(node.bound, dual_.descend(node.bound, dive.cutoff(), steps));
      if (dive.discard(node.bound)) return;
      const double before = dive.best.revenue;
      try_in_order(problem_, node.decisions, ranked(dual_.free(), dual_.consensus().array() - 0.1),
                   dive.best);
      if (dive.best.revenue > before) improve(problem_, dive.best);
      if (dive.discard(node.bound) || !narrow(dive, node.decisions, pick)) return;
      node.multipliers = dual_.multipliers();
      if (problem_.monitor.out_of_time()) break;
    }
    if (pick >= 0) {
      const Index j = dual_.free()[pick];
      const bool takes = dual_.consensus()[pick] > 0.5;
      const double whole = node.bound;
      node.decisions[j] = takes ? Decision::kOut : Decision::kIn;
      node.bound = std::min(whole, takes ? without_[pick] : with_[pick]);
      dive.open.push_back(node);
      node.decisions[j] = takes ? Decision::kIn : Decision::kOut;
      node.bound = std::min(whole, takes ? with_[pick] : without_[pick]);
    }
    dive.open.push_back(std::move(node));
  }

 private:
  bool settles_leaf(Dive<Node>& dive, const Decisions& decisions) const {
    if (std::count(decisions.begin(), decisions.end(), Decision::kFree) > 0) return false;
    Mask mask(decisions.size());
    for (std::size_t j = 0; j < mask.size(); ++j) mask[j] = decisions[j] == Decision::kIn;
    dive.best.consider(mask, problem_.revenue(mask));
    return true;
  }

  /// Decides what the bound forces, and picks one of the rest. False if nothing is left.
  bool narrow(Dive<Node>& dive, Decisions& decisions, Index& pick) {
    dual_.split(with_, without_);
    pick = -1;
    double most = -kInfinity;
    for (Index k = 0; k < with_.size(); ++k) {
      const bool out = dive.discard(with_[k]), in = dive.discard(without_[k]);
      if (out && in) return false;
      if (out || in) {
        decisions[dual_.free()[k]] = in ? Decision::kIn : Decision::kOut;
        continue;
      }
      const double score = dual_.urgency(k);
      if (pick < 0 || score > most) pick = k;
      most = std::max(most, score);
    }
    dive.discard(dual_.prune(dive.cutoff()));
    return true;
  }

  const Problem& problem_;
  Dual dual_;
  Vector with_, without_;
};

Solution search(const Mixture& model, const VectorView& prices, const Constraints& constraints,
                const SearchSettings& settings, Executor& executor, bool branches) {
  Monitor monitor(settings);
  const Problem problem(model, prices, constraints, monitor, executor);
  DivingSearch<Problem, Node, Expander> tree(problem, settings, monitor);
  tree.best().consider(settings.start, problem.revenue(settings.start));
  std::vector<Index> free;
  for (Index j = 0; j < problem.size(); ++j) {
    if (constraints.decisions[j] == Decision::kFree) free.push_back(j);
  }
  try_in_order(problem, constraints.decisions, ranked(free, problem.prices(free)), tree.best());
  improve(problem, tree.best());
  tree.start({std::max(prices.maxCoeff(), 0.0) * (1.0 + 1e-12), constraints.decisions, nullptr});
  double work = double(problem.weights.size());
  for (const auto& chain : problem.chains) work += chain.first.solve_cost / 100;
  const auto budget = std::int64_t(std::clamp(kTollsPerDive / work, 4.0, 64.0));
  return tree.solution(branches ? tree.branch(budget) : tree.halt());
}

}  // namespace
}  // namespace mixture

Solution mixture_exact(const Mixture& model, const VectorView& prices,
                       const Constraints& constraints, const SearchSettings& settings,
                       Executor& executor) {
  return mixture::search(model, prices, constraints, settings, executor, true);
}

Solution mixture_local(const Mixture& model, const VectorView& prices,
                       const Constraints& constraints, const SearchSettings& settings,
                       Executor& executor) {
  return mixture::search(model, prices, constraints, settings, executor, false);
}

}  // namespace overchoice
