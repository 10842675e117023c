#include "optimize/mixture/local_search.hpp"

#include <algorithm>
#include <cmath>

namespace overchoice::mixture {
namespace {

// Swaps are tried among this many products on each side.
constexpr std::size_t kSwapped = 24;
// With chains among the components, only so many sets of an order are scored.
constexpr std::size_t kScoredPrefixes = 32;

/// A set with the sums that score it, and its neighbors, in time that goes with the classes.
class Basket {
 public:
  Basket(const Problem& problem, Mask mask)
      : problem_(problem),
        mask_(problem.size()),
        weight_(Vector::Zero(problem.logits())),
        earned_(weight_),
        totals_(Vector::Zero(problem.rows.rows())) {
    for (Index j = 0; j < problem.size(); ++j) {
      if (mask[j] != 0) flip(j);
    }
  }

  const Mask& mask() const { return mask_; }

  void flip(Index j) {
    weight_ += sign(j) * problem_.weights.col(j);
    earned_ += sign(j) * problem_.prices[j] * problem_.weights.col(j);
    totals_ += sign(j) * problem_.rows.col(j);
    mask_[j] ^= 1;
  }

  /// With products i and j turned over; −1 stands for none.
  bool allows(Index i = -1, Index j = -1) const {
    for (Index r = 0; r < totals_.size(); ++r) {
      const double total = totals_[r] + change(problem_.rows, r, i) + change(problem_.rows, r, j);
      if (total < problem_.lower[r] || total > problem_.upper[r]) return false;
    }
    return true;
  }

  bool overflows_with(Index j) const {
    const auto row = problem_.rows.col(j).array();
    return (row > 0.0 && totals_.array() + row > problem_.upper.array()).any();
  }

  double revenue(Index i = -1, Index j = -1) {
    double total = 0.0;
    for (Index k = 0; k < weight_.size(); ++k) {
      const double one = change(problem_.weights, k, i), other = change(problem_.weights, k, j);
      const double earned = earned_[k] + one * price(i) + other * price(j);
      total += problem_.logit_revenue(k, std::max(weight_[k] + one + other, 0.0), earned);
    }
    if (problem_.others.empty()) return total;
    turn(i, j);
    total += problem_.other_revenue(mask_);
    turn(i, j);
    return total;
  }

 private:
  double sign(Index j) const { return mask_[j] != 0 ? -1.0 : 1.0; }
  double price(Index j) const { return j < 0 ? 0.0 : problem_.prices[j]; }
  double change(const Matrix& of, Index row, Index j) const {
    return j < 0 ? 0.0 : sign(j) * of(row, j);
  }
  void turn(Index i, Index j) {
    if (i >= 0) mask_[i] ^= 1;
    if (j >= 0) mask_[j] ^= 1;
  }

  const Problem& problem_;
  Mask mask_;
  Vector weight_, earned_, totals_;
};

bool must_stop(const Problem& problem) {
  problem.executor.checkpoint();
  return problem.monitor.out_of_time();
}

/// One round of single changes and then of swaps, each taken as soon as it helps.
void sweep(const Problem& problem, Basket& basket) {
  double now = basket.revenue();
  const auto helps = [&](double revenue) { return revenue > now + 1e-13 * std::abs(now); };
  std::vector<std::pair<double, Index>> sides[2];
  for (Index j = 0; j < problem.size(); ++j) {
    if (problem.constraints.decisions[j] != Decision::kFree) continue;
    if ((j % 256 == 0 || !problem.others.empty()) && must_stop(problem)) return;
    const double revenue = basket.revenue(j);
    if (helps(revenue) && basket.allows(j)) {
      basket.flip(j);
      now = revenue;
    } else if (!std::isnan(revenue)) {
      sides[basket.mask()[j]].emplace_back(now - revenue, j);
    }
  }
  for (auto& side : sides) {
    std::sort(side.begin(), side.end());
    side.resize(std::min(side.size(), problem.others.empty() ? kSwapped : kSwapped / 4));
  }
  for (const auto& dropped : sides[1]) {
    if (must_stop(problem)) return;
    for (const auto& added : sides[0]) {
      const Index i = dropped.second, j = added.second;
      if (basket.mask()[j] != 0 || !basket.allows(i, j)) continue;
      if (const double revenue = basket.revenue(i, j); helps(revenue)) {
        basket.flip(i);
        basket.flip(j);
        now = revenue;
        break;
      }
    }
  }
}

}  // namespace

void try_in_order(const Problem& problem, const Decisions& decisions,
                  const std::vector<Index>& order, BestSet& best) {
  Mask forced(decisions.size());
  for (std::size_t j = 0; j < forced.size(); ++j) forced[j] = decisions[j] == Decision::kIn;
  Basket basket(problem, forced);
  std::vector<Index> added;
  std::size_t kept = 0;
  double most = -kInfinity;
  const auto score = [&] {
    const double revenue = basket.allows() ? basket.revenue() : -kInfinity;
    if (revenue > most) kept = added.size();
    most = std::max(most, revenue);
  };
  score();
  const std::size_t reach = std::min<std::size_t>(order.size(), problem.constraints.max_products);
  const std::size_t step = problem.others.empty() ? 1 : 1 + reach / kScoredPrefixes;
  for (const Index j : order) {
    if (basket.overflows_with(j)) continue;
    basket.flip(j);
    added.push_back(j);
    if (added.size() % step == 0) score();
    if (step > 1 && must_stop(problem)) break;
  }
  if (!(most > best.revenue)) return;
  for (std::size_t k = 0; k < kept; ++k) forced[added[k]] = 1;
  best.consider(forced, problem.revenue(forced));
}

void improve(const Problem& problem, BestSet& best) {
  while (best.revenue > -kInfinity) {
    Basket basket(problem, best.mask);
    sweep(problem, basket);
    if (!best.consider(basket.mask(), problem.revenue(basket.mask()))) return;
  }
}

}  // namespace overchoice::mixture
