// Branch and bound on lists. A product is first decided in or out, and then pinned to each slot.

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "optimize/dives.hpp"
#include "optimize/ranking/envelope.hpp"
#include "optimize/ranking/local_search.hpp"

namespace overchoice {
namespace ranking {
namespace {

constexpr std::int64_t kNodesPerDive = 64;

bool consider(const Problem& problem, const Order& order, BestSet& best) {
  const double revenue = problem.revenue(order);
  if (!(revenue > best.revenue) || !problem.allows(order)) return false;
  best = {{}, revenue, order};
  return true;
}

class Expander {
 public:
  explicit Expander(const Problem& problem) : problem_(problem), sorter_(problem) {}

  void expand(Dive<Node>& dive, Node node) {
    if (!sorter_.load(node)) return;
    const bool is_root = node.bound == kInfinity;
    bool improved = is_root && dive.best.revenue > -kInfinity;
    double sum = 0.0;
    envelopes_.clear();
    for (const Logit& logit : problem_.logits) {
      const Envelope& found = envelopes_.emplace_back(problem_, logit, sorter_);
      sum += logit.share * found.bound;
      improved = consider(problem_, found.heavy.order, dive.best) || improved;
      if (found.mix < 1.0) improved = consider(problem_, found.light.order, dive.best) || improved;
      problem_.executor.checkpoint();
    }
    node.bound = std::min(node.bound, sum);
    if (dive.discard(node.bound) || !narrow(dive, node, sum)) return;
    if (consider(problem_, lead_, dive.best) || improved) {
      Order order = dive.best.order;
      improve(problem_, sorter_, node.bound - 0.1 * dive.epsilon * std::abs(node.bound), order);
      consider(problem_, order, dive.best);
      if (dive.discard(node.bound) || !narrow(dive, node, sum)) return;
    }
    if (!sorter_.load(node)) return;
    const Index j = pick(node);
    if (j >= 0) split(dive, std::move(node), j);
  }

 private:
  /// The classes' bounds sum to `sum`, but one list must serve them all. Each loses in proportion
  /// to how far the list is under its line, and one sort finds the least total loss. What could
  /// only lose too much is taken from the node. False if that is everything.
  bool narrow(Dive<Node>& dive, Node& node, double sum) {
    const double cutoff = dive.cutoff();
    std::vector<double> costs;
    double constant = sum;
    for (std::size_t k = 0; k < envelopes_.size(); ++k) {
      const Envelope& own = envelopes_[k];
      const double share = problem_.logits[k].share;
      costs.push_back(share * own.cost_of_shortfall((sum - cutoff) / share));
      const double size = std::abs(own.line.intercept) + std::abs(own.line.slope) * own.range.high;
      if (costs[k] > 0.0) constant += costs[k] * (1e-13 * size - own.line.intercept);
    }
    const auto score = [&](Index j) {
      double total = 0.0;
      for (std::size_t k = 0; k < costs.size(); ++k) {
        total += costs[k] * problem_.logits[k].weights[j] *
                 (problem_.prices[j] - envelopes_[k].line.slope);
      }
      return total;
    };
    const double best = constant + sorter_.maximize(score, lead_);
    node.bound = std::min(node.bound, std::max(best, cutoff));
    if (dive.discard(node.bound)) return false;
    if (cutoff > -kInfinity) {
      dive.discard(cutoff);
      sorter_.narrow(cutoff - constant, node);
    }
    return true;
  }

  /// The product to branch on, or −1 if the node has no allowed list that was not considered.
  Index pick(const Node& node) const {
    const auto [row, is_high] = problem_.broken_row(lead_);
    const auto is_in_lead = [&](Index j) {
      return std::find(lead_.begin(), lead_.end(), j) != lead_.end();
    };
    const std::map<Index, double> disputed = row < 0 ? disputes() : std::map<Index, double>();
    Index best = -1;
    std::pair most(-kInfinity, -kInfinity);
    for (const Index j : sorter_.candidates()) {
      std::pair urgency(0.0, sorter_.score(j));
      if (row >= 0 && node.decisions[j] == Decision::kFree) {
        const double adds = problem_.constraints.rows(row, j) * (is_high ? 1.0 : -1.0);
        urgency.first = double(adds != 0.0 && (adds > 0.0) == is_in_lead(j));
      } else if (const auto found = disputed.find(j); found != disputed.end()) {
        urgency.first = found->second;
      }
      if (urgency > most &&
          std::find(node.pinned.begin(), node.pinned.end(), j) == node.pinned.end()) {
        best = j;
        most = urgency;
      }
    }
    return best;
  }

  /// For each product, by how much the fractional lists differ in the weight that they give it.
  std::map<Index, double> disputes() const {
    std::map<Index, std::pair<double, double>> moments;
    double shares = 0.0;
    for (std::size_t k = 0; k < envelopes_.size(); ++k) {
      const Envelope& own = envelopes_[k];
      const double share = problem_.logits[k].share;
      shares += share;
      for (const auto& [corner, part] :
           {std::pair(&own.light, 1.0 - own.mix), {&own.heavy, own.mix}}) {
        for (Index s = 0; s < Index(corner->order.size()); ++s) {
          auto& [first, second] = moments[corner->order[s]];
          first += share * part * problem_.visibility[s];
          second += share * part * problem_.visibility[s] * problem_.visibility[s];
        }
      }
    }
    std::map<Index, double> found;
    for (const auto& [j, sums] : moments) {
      double weight = 0.0;
      for (const Logit& logit : problem_.logits) weight += logit.share * logit.weights[j];
      const double variance = sums.second - sums.first * sums.first / shares;
      if (variance > 1e-12 * sums.second) found[j] = std::sqrt(variance) * weight;
    }
    return found;
  }

  /// The child that agrees with `lead_` goes last, to be opened first.
  void split(Dive<Node>& dive, Node node, Index j) const {
    const Index place = std::find(lead_.begin(), lead_.end(), j) - lead_.begin();
    const bool is_shown = place < Index(lead_.size());
    if (node.decisions[j] == Decision::kFree) {
      node.decisions[j] = is_shown ? Decision::kOut : Decision::kIn;
      dive.open.push_back(node);
      node.decisions[j] = is_shown ? Decision::kIn : Decision::kOut;
      dive.open.push_back(std::move(node));
      return;
    }
    for (Index step = 1; step <= node.longest; ++step) {
      const Index s = (place + step) % node.longest;
      if (node.pinned[s] != kOpen) continue;
      dive.open.push_back(node);
      dive.open.back().pinned[s] = j;
    }
  }

  const Problem& problem_;
  Sorter sorter_;
  std::vector<Envelope> envelopes_;
  Order lead_;
};

/// The products of `mask` around the pinned ones, or nothing if they do not fit.
Order arranged(const Problem& problem, const Mask& mask) {
  Order order = problem.pinned;
  auto slot = order.begin();
  Index count = 0;
  for (Index j = 0; j < Index(mask.size()); ++j) {
    count += mask[j];
    if (!mask[j] || std::count(problem.pinned.begin(), problem.pinned.end(), j) > 0) continue;
    slot = std::find(slot, order.end(), kOpen);
    if (slot == order.end()) return {};
    *slot = j;
  }
  order.resize(count, kOpen);
  return std::count(order.begin(), order.end(), kOpen) > 0 ? Order() : order;
}

}  // namespace
}  // namespace ranking

Solution best_ranking(const ChoiceModel& model, const VectorView& prices,
                      const Constraints& constraints, const Slots& slots,
                      const SearchSettings& settings, Executor& executor) {
  using namespace ranking;
  Monitor monitor(settings);
  const Problem problem(model, prices, constraints, slots, monitor, executor);
  DivingSearch<Problem, Node, Expander> tree(problem, settings, monitor);
  if (Index(settings.start.size()) == problem.size()) {
    consider(problem, arranged(problem, settings.start), tree.best());
  }
  tree.start({kInfinity, constraints.decisions, problem.pinned, constraints.min_products,
              problem.visibility.size()});
  Solution found = tree.solution(tree.branch(kNodesPerDive));
  found.mask.assign(problem.size(), 0);
  for (const Index j : found.order) found.mask[j] = 1;
  return found;
}

}  // namespace overchoice
