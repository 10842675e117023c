#include "optimize/ranking/local_search.hpp"

#include <algorithm>
#include <cmath>

namespace overchoice::ranking {
namespace {

constexpr int kMostSweeps = 50;
// Products times classes that are tried in each slot.
constexpr std::size_t kTrials = 8192;

class Climber {
 public:
  Climber(const Problem& problem, Sorter& sorter, Order& order)
      : problem_(problem), sorter_(sorter), order_(order), is_shown_(problem.size()) {
    adopt(order);
  }

  bool sweep() {
    const double before = revenue_;
    follow_gradient();
    for (Index s = 0; s <= length() && s < problem_.visibility.size(); ++s) {
      problem_.executor.checkpoint();
      if (problem_.monitor.out_of_time()) return false;
      if (problem_.pinned[s] != kOpen) continue;
      refill(s);
      if (s == length()) break;
      trial_ = order_;
      trial_.erase(trial_.begin() + s);
      offer();
    }
    for (std::size_t k = 0; k < std::min(shortlist_.size(), order_.size() + 8); ++k) {
      insert(shortlist_[k]);
    }
    return revenue_ > before;
  }

 private:
  Index length() const { return Index(order_.size()); }
  bool gains(double revenue) const { return revenue > revenue_ + 1e-13 * std::abs(revenue_); }

  void adopt(const Order& order) {
    for (const Index j : order_) is_shown_[j] = 0;
    order_ = order;
    for (const Index j : order_) is_shown_[j] = 1;
    totals_.clear();
    for (const Logit& logit : problem_.logits) totals_.push_back(problem_.totals(logit, order_));
    revenue_ = problem_.revenue(order_);
  }

  void offer() {
    if (gains(problem_.revenue(trial_)) && problem_.allows(trial_)) adopt(trial_);
  }

  /// Tries the list that the gradient likes best, and puts the products in its order.
  void follow_gradient() {
    std::vector<Line> slopes;
    for (std::size_t k = 0; k < totals_.size(); ++k) {
      const auto [weight, value] = totals_[k];
      const Logit& logit = problem_.logits[k];
      slopes.push_back({logit.denominator.break_even(value, weight),
                        logit.denominator.revenue(logit.share, weight)});
    }
    const auto gradient = [&](Index j) {
      double sum = 0.0;
      for (std::size_t k = 0; k < slopes.size(); ++k) {
        const auto [break_even, scale] = slopes[k];
        if (scale > 0.0) {
          sum += scale * problem_.logits[k].weights[j] * (problem_.prices[j] - break_even);
        }
      }
      return sum;
    };
    sorter_.maximize(gradient, trial_);
    offer();
    shortlist_ = sorter_.candidates();
    const std::size_t count =
        std::min(shortlist_.size(), std::max(kTrials / slopes.size(), 4 * order_.size()));
    std::partial_sort(shortlist_.begin(), shortlist_.begin() + count, shortlist_.end(),
                      [&](Index a, Index b) {
                        return std::pair(-sorter_.score(a), a) < std::pair(-sorter_.score(b), b);
                      });
    shortlist_.resize(count);
  }

  /// The revenue if `gainer` gains this exposure and `loser`, unless it is kOpen, loses it.
  double after(Index gainer, Index loser, double exposure) const {
    double total = 0.0;
    for (std::size_t k = 0; k < totals_.size(); ++k) {
      const Logit& logit = problem_.logits[k];
      const double won = exposure * logit.weights[gainer];
      const double lost = loser == kOpen ? 0.0 : exposure * logit.weights[loser];
      const double value = totals_[k].value + won * problem_.prices[gainer] -
                           (loser == kOpen ? 0.0 : lost * problem_.prices[loser]);
      total += logit.share *
               logit.denominator.revenue(value, std::max(totals_[k].weight + won - lost, 0.0));
    }
    return total;
  }

  /// Gives slot `s`, which may be the first empty one, to any product that does better there.
  void refill(Index s) {
    const Vector& visibility = problem_.visibility;
    for (Index t = s + 1; t < length(); ++t) {
      if (!gains(after(order_[t], order_[s], visibility[s] - visibility[t]))) continue;
      trial_ = order_;
      std::swap(trial_[s], trial_[t]);
      offer();
    }
    for (const Index j : shortlist_) {
      if (is_shown_[j] || !gains(after(j, s < length() ? order_[s] : kOpen, visibility[s]))) {
        continue;
      }
      trial_ = order_;
      trial_.resize(std::max(length(), s + 1));
      trial_[s] = j;
      offer();
    }
  }

  /// Tries `j` in some slots, with the products after it moved down.
  void insert(Index j) {
    for (Index s = 0; s < length() && !is_shown_[j]; s += 1 + s / 4) {
      trial_ = order_;
      trial_.insert(trial_.begin() + s, j);
      if (length() == problem_.visibility.size()) trial_.pop_back();
      offer();
    }
    problem_.executor.checkpoint();
  }

  const Problem& problem_;
  Sorter& sorter_;
  Order& order_;
  Order trial_, shortlist_;
  Mask is_shown_;
  std::vector<Totals> totals_;
  double revenue_ = 0.0;
};

}  // namespace

void improve(const Problem& problem, Sorter& sorter, double enough, Order& order) {
  Climber climber(problem, sorter, order);
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    if (!climber.sweep() || problem.revenue(order) >= enough) return;
  }
}

}  // namespace overchoice::ranking
