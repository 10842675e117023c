#include "optimize/rank_one/branching.hpp"

#include <cstddef>
#include <numeric>
#include <optional>
#include <utility>

#include "optimize/rank_one/hull.hpp"
#include "optimize/rank_one/row_rounding.hpp"

namespace overchoice::rank_one {
namespace {

constexpr std::int64_t kDiveNodes = 200;
constexpr int kSwapsPerNode = 10;
/// Rounding sorts the free products, so past the first nodes it is done only now and then.
constexpr std::uint64_t kRoundingInterval = 16;

bool lower_bound_first(const Node& a, const Node& b) { return a.bound < b.bound; }

std::size_t bytes(const Node& node) {
  return 2 * sizeof(Node) + (node.taken.capacity() + node.free.capacity()) * sizeof(Id);
}

/// Best first, with a dive from each node taken off the list.
class Tree {
 public:
  Tree(const Catalog& catalog, const Constraints& constraints, const SearchSettings& settings,
       Executor& executor)
      : catalog_(catalog),
        constraints_(constraints),
        settings_(settings),
        executor_(executor),
        monitor_(settings),
        relaxation_(catalog, constraints, monitor_, executor) {}

  Solution run(const std::function<double()>& second_bound) {
    double cap = kInfinity;
    bool dived = false;
    std::optional<Node> next = root();
    while (next || !open_.empty()) {
      Node node = next ? std::move(*next) : pop();
      next = node.bound <= enough() ? close(node) : expand(std::move(node));
      const double highest = std::max({closed_, next ? next->bound : -kInfinity,
                                       open_.empty() ? -kInfinity : open_.front().bound});
      const double bound = best_.upper_bound = std::max(best_.revenue, std::min(cap, highest));
      executor_.checkpoint();
      monitor_.report({scaled(best_.revenue), scaled(bound), best_.nodes});
      if (bound <= enough()) break;
      if (monitor_.out_of_time()) best_.stop = Stop::kTimeLimit;
      if (open_bytes_ > settings_.memory_limit) best_.stop = Stop::kMemoryLimit;
      if (best_.stop != Stop::kFinished) break;
      if (best_.nodes >= kDiveNodes && !std::exchange(dived, true)) {
        if (!second_bound) break;
        cap = second_bound();
      }
    }
    best_.revenue = scaled(best_.revenue);
    best_.upper_bound = scaled(best_.upper_bound);
    return std::move(best_);
  }

 private:
  double scaled(double revenue) const {
    return std::isinf(revenue) ? revenue : catalog_.buyers * revenue;
  }
  double enough() const {
    return cutoff(best_.revenue, std::max(settings_.epsilon, 0.1 * kOptimalGap));
  }

  std::optional<Node> root() {
    if (static_cast<Index>(settings_.start.size()) == catalog_.size) {
      Ids start;
      for (Id j = 0; j < catalog_.size; ++j) {
        if (settings_.start[j]) start.push_back(j);
      }
      offer(start);
    }
    Decisions decisions = constraints_.decisions;
    if (!constraints_.propagate(decisions)) return std::nullopt;
    Node node{
        {}, {}, {relaxation_.lower().tail(2)[0], relaxation_.upper().tail(2)[0]}, {0.0, kInfinity}};
    for (Id j = 0; j < catalog_.size; ++j) {
      if (decisions[j] == Decision::kIn) node.taken.push_back(j);
      if (decisions[j] == Decision::kFree) node.free.push_back(j);
    }
    // In case time runs out before the first linear program is solved.
    const Relaxation without_rows = relax(catalog_, Problem(catalog_, constraints_));
    if (without_rows.earns) node.bound = std::exp(without_rows.log_bound);
    return node;
  }

  void push(Node node) {
    node.free.shrink_to_fit();
    open_bytes_ += bytes(node);
    open_.push_back(std::move(node));
    std::push_heap(open_.begin(), open_.end(), lower_bound_first);
  }

  Node pop() {
    std::pop_heap(open_.begin(), open_.end(), lower_bound_first);
    Node node = std::move(open_.back());
    open_.pop_back();
    open_bytes_ -= bytes(node);
    return node;
  }

  std::optional<Node> close(const Node& node) {
    closed_ = std::max(closed_, node.bound);
    return std::nullopt;
  }

  double revenue(const Totals& totals) const {
    return catalog_.denominator.revenue(totals.value, totals.weight);
  }

  void offer(const Ids& products) {
    const double earned = revenue(catalog_.add({}, products));
    if (earned <= best_.revenue) return;
    Mask mask(catalog_.size, 0);
    for (const Id j : products) mask[j] = 1;
    if (!constraints_.allows(mask)) return;
    best_.mask = std::move(mask);
    best_.revenue = earned;
  }

  /// Bounds the node, and returns the child to dive into if it stays open.
  std::optional<Node> expand(Node node) {
    ++best_.nodes;
    if (node.free.empty()) {
      offer(node.taken);
      return std::nullopt;
    }
    relaxation_.solve(node, enough());
    if (node.bound <= enough()) return close(node);
    std::vector<double> levels = relaxation_.point().levels;
    round(node, levels);
    if (node.bound <= enough()) return close(node);
    const double size =
        std::accumulate(levels.begin(), levels.end(), 0.0) + static_cast<double>(node.taken.size());
    fix_by_reduced_cost(node, levels);
    if (node.free.empty()) return node;

    Node other = node;
    if (!split_weight(node, other) && !split_size(node, other, size)) {
      split_product(node, other, levels);
    }
    push(std::move(other));
    return node;
  }

  void round(const Node& node, const std::vector<double>& levels) {
    const auto count = static_cast<std::uint64_t>(best_.nodes);
    Rounding rounding(catalog_, relaxation_, node);
    rounding.fill(levels, count < kRoundingInterval || count % kRoundingInterval == 0);
    if (!rounding.fits()) return;
    const bool record = rounding.revenue() > best_.revenue;
    offer(rounding.products());
    const bool power_of_two = (count & (count - 1)) == 0;
    if (!record && !power_of_two) return;
    for (int swaps = 0; swaps < kSwapsPerNode && node.bound > enough(); ++swaps) {
      if (monitor_.out_of_time() || !rounding.swap()) return;
      offer(rounding.products());
      executor_.checkpoint();
    }
  }

  void fix_by_reduced_cost(Node& node, std::vector<double>& levels) const {
    if (!(best_.revenue > 0.0)) return;
    const Target target(catalog_.denominator, std::log(best_.revenue));
    const double slack = std::max(0.0, target.slack(relaxation_.line(), node.weight));
    std::size_t kept = 0;
    for (std::size_t i = 0; i < levels.size(); ++i) {
      const Id j = node.free[i];
      const double cost = relaxation_.reduced_cost(j);
      if (cost > slack) node.taken.push_back(j);
      if (std::abs(cost) > slack) continue;
      levels[kept] = levels[i];
      node.free[kept++] = j;
    }
    node.free.resize(kept);
    levels.resize(kept);
  }

  /// Among losses the bound rests on a chord across the node's weights. Where that chord, and not
  /// a fraction of a product, is what keeps the node open, a narrower range is the mend.
  bool split_weight(Node& first, Node& second) const {
    const Totals& point = relaxation_.point().totals;
    const auto [low, high] = first.weight;
    const double width = high - low;
    if (first.bound > 0.0 || revenue(point) > enough() || width < 1e-6 * high ||
        catalog_.denominator.overload * width < 1e-6) {
      return false;
    }
    first.weight.low = second.weight.high =
        Interval{low + 0.1 * width, high - 0.1 * width}.clamp(point.weight);
    return true;
  }

  static bool split_size(Node& first, Node& second, double size) {
    const double below = std::floor(size);
    if (std::abs(size - std::round(size)) < 1e-3 || below < first.size.low ||
        below >= first.size.high) {
      return false;
    }
    first.size.high = below;
    second.size.low = below + 1.0;
    return true;
  }

  void split_product(Node& first, Node& second, const std::vector<double>& levels) const {
    const auto doubt = [&](std::size_t i) {
      const double fraction = std::min(levels[i], 1.0 - levels[i]);
      const double stake = std::abs(catalog_.value(first.free[i]));
      return std::pair(fraction > kIntegral, (fraction + kIntegral) * stake);
    };
    std::size_t most = 0;
    for (std::size_t i = 1; i < levels.size(); ++i) {
      if (doubt(i) > doubt(most)) most = i;
    }
    const Id j = first.free[most];
    Node &with = levels[most] >= 0.5 ? first : second, &without = &with == &first ? second : first;
    with.free.erase(with.free.begin() + most);
    with.taken.push_back(j);
    // A twin that is no dearer could trade places with j, which the other branch covers.
    const Columns& columns = relaxation_.columns();
    const auto twin = [&](Id i) {
      return catalog_.weights[i] == catalog_.weights[j] &&
             catalog_.prices[i] <= catalog_.prices[j] &&
             std::equal(columns[i].begin(), columns[i].end(), columns[j].begin(), columns[j].end());
    };
    without.free.erase(std::remove_if(without.free.begin(), without.free.end(), twin),
                       without.free.end());
  }

  const Catalog& catalog_;
  const Constraints& constraints_;
  const SearchSettings& settings_;
  Executor& executor_;
  Monitor monitor_;
  RowRelaxation relaxation_;
  Solution best_;
  double closed_ = -kInfinity;  ///< the highest bound of a closed node
  std::vector<Node> open_;
  std::size_t open_bytes_ = 0;
};

}  // namespace

Solution branch_and_bound(const Catalog& catalog, const Constraints& constraints,
                          const SearchSettings& settings,
                          const std::function<double()>& second_bound, Executor& executor) {
  return Tree(catalog, constraints, settings, executor).run(second_bound);
}

}  // namespace overchoice::rank_one
