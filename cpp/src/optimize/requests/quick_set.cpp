#include "optimize/requests/quick_set.hpp"

#include <algorithm>
#include <cmath>

#include "optimize/requests/kernels.hpp"

namespace overchoice::requests {
namespace {

constexpr int kMostSlopes = 60, kMostExchanges = 200;
constexpr std::size_t kFewFlips = 16, kMostFlips = 64;
constexpr Index kMostSteps = 4000;
// Beyond these, a revenue could underflow or be lost to rounding.
constexpr double kLeastRevenue = 1e-100, kHeaviestSet = 1e6;

}  // namespace

/// A positive score that the `most_` best all reach, or about 0.
double QuickSet::floor_for_best() const {
  double floor = std::numeric_limits<double>::denorm_min();
  if (most_ >= count_) return floor;
  bool is_known = false;
  for (const Set* set : {&light_, &heavy_}) {
    if (Index(set->chosen.size()) < most_) continue;
    double least = kInfinity;
    for (const Id j : set->chosen) least = std::min(least, scores_[j]);
    floor = std::max(floor, least);
    is_known = true;
  }
  if (is_known) return floor;
  double least = kInfinity;
  for (Index part = 0, width = count_ / most_; part < most_; ++part) {
    double top = 0.0;
    for (Index j = part * width; j < (part + 1) * width; ++j) top = std::max(top, scores_[j]);
    least = std::min(least, top);
  }
  return std::max(floor, least);
}

/// The set with the largest N − slope · W, which gives the line.
void QuickSet::support(double slope, Set& set) {
  OVERCHOICE_KERNEL(score_candidates)(weights_, prices_, slope, count_, scores_.data());
  const double floor = floor_for_best();
  Index found = 0;
  for (Id j = 0; j < count_; ++j) {
    kept_[found] = {scores_[j], j};
    found += Index(scores_[j] >= floor);
  }
  if (found > most_) {
    std::nth_element(kept_.begin(), kept_.begin() + (most_ - 1), kept_.begin() + found,
                     [](const Scored& a, const Scored& b) { return a.score > b.score; });
  }
  set.clear();
  line_ = {0.0, slope};
  threshold_ = found < most_ ? 0.0 : kInfinity;
  for (Index i = 0; i < std::min(found, most_); ++i) {
    const auto [score, j] = kept_[i];
    add(j, set);
    line_.intercept += score;
    threshold_ = std::min(threshold_, score);
  }
}

void QuickSet::add(Id j, Set& set) const {
  set.chosen.push_back(j);
  set.totals.weight += weights_[j];
  set.totals.value += weights_[j] * prices_[j];
}

void QuickSet::offer(const Set& set) {
  const double revenue = denominator_.revenue(set.totals.value, set.totals.weight);
  if (!(revenue > revenue_)) return;
  revenue_ = revenue;
  best_ = set;
}

/// Finds the line that touches the hull of the sets at its best point, and the bound that it gives.
void QuickSet::close_in() {
  for (int step = 0;; ++step) {
    const double slope = rank_one::slope_between(denominator_, light_.totals, heavy_.totals);
    support(slope, touching_);
    const auto [weight, value] = touching_.totals;
    if (step == kMostSlopes || !(light_.totals.weight < weight * (1 - 1e-13) &&
                                 weight * (1 + 1e-13) < heavy_.totals.weight)) {
      break;
    }
    std::swap(slope > denominator_.break_even(value, weight) ? light_ : heavy_, touching_);
  }
  offer(light_);
  offer(heavy_);
  if (!(revenue_ > kLeastRevenue)) return;
  // Dinkelbach's steps along the line approach its peak from below. What the line then exceeds the
  // curve by, over a denominator of at least 1, is all that can be left.
  bound_ = revenue_;
  for (int step = 0; step < kMostSlopes; ++step) {
    const rank_one::Target target(denominator_, std::log(bound_));
    peak_ = range_.clamp(target.weight_at_slope(line_.slope));
    const double reached = denominator_.revenue(line_.at(peak_), peak_);
    if (!(reached > bound_ * (1 + 1e-12)) || step + 1 == kMostSlopes) {
      bound_ += std::max(0.0, target.slack(line_, range_));
      return;
    }
    bound_ = reached;
  }
}

/// A set that beats the cutoff is less than this under the line.
double QuickSet::slack() const {
  return rank_one::Target(denominator_, std::log(cutoff(revenue_, epsilon_))).slack(line_, range_);
}

/// The products on which such a set may differ from `touching_`.
void QuickSet::list_flips() {
  slack_ = slack();
  is_in_.assign(count_, 0);
  for (const Id j : touching_.chosen) is_in_[j] = 1;
  flips_.clear();
  for (Id j = 0; j < count_; ++j) {
    const double cost = std::abs(scores_[j] - threshold_);
    if (cost <= slack_ && weights_[j] > 0.0) flips_.push_back({cost, j, is_in_[j] ? -1 : 1});
  }
}

/// Makes the addition, removal or else swap that a quadratic around the peak likes best. Where
/// prices are alike, many products are on the line, and this is what brings W to the peak.
bool QuickSet::exchange() {
  const double overload = denominator_.overload, before = revenue_;
  const double bend = 0.5 * revenue_ * overload * overload * std::exp(overload * peak_);
  is_in_.assign(count_, 0);
  for (const Id j : best_.chosen) is_in_[j] = 1;
  Id out = rank_one::kNone, in = rank_one::kNone;
  double most = -kInfinity;
  const auto weigh = [&](Id dropped, bool adds) {
    const bool drops = dropped != rank_one::kNone;
    const double off = best_.totals.weight - peak_ - (drops ? weights_[dropped] : 0.0);
    const double lost = drops ? scores_[dropped] : 0.0;
    const auto note = [&](Id added, double gain) {
      if (!(gain > most)) return;
      most = gain;
      out = dropped;
      in = added;
    };
    if (!adds) return note(rank_one::kNone, -lost - bend * off * off);
    for (const Flip& flip : flips_) {
      const Id j = flip.product;
      const double miss = off + weights_[j];
      if (!is_in_[j]) note(j, scores_[j] - lost - bend * miss * miss);
    }
  };
  for (const bool swaps : {false, true}) {
    most = -kInfinity;
    if (!swaps && Index(best_.chosen.size()) < most_) weigh(rank_one::kNone, true);
    for (const Id j : best_.chosen) weigh(j, swaps);
    trial_.clear();
    for (const Id j : best_.chosen) {
      if (j != out) add(j, trial_);
    }
    if (in != rank_one::kNone) add(in, trial_);
    offer(trial_);
    if (revenue_ > before) return true;
    out = in = rank_one::kNone;
  }
  return false;
}

/// Tries each combination of the flips from `first` on that costs less than the slack. False if
/// there are too many.
bool QuickSet::enumerate(std::size_t first, Totals totals, Index size, double cost) {
  for (std::size_t i = first; i < flips_.size() && cost + flips_[i].cost <= slack_; ++i) {
    if (--steps_left_ < 0) return false;
    const auto [own, j, sign] = flips_[i];
    const double weight = sign * weights_[j];
    const Totals next{totals.weight + weight, totals.value + weight * prices_[j]};
    is_in_[j] ^= 1;
    if (size + sign <= most_ && denominator_.revenue(next.value, next.weight) > revenue_) {
      trial_.clear();
      for (Id k = 0; k < count_; ++k) {
        if (is_in_[k]) add(k, trial_);
      }
      offer(trial_);
      slack_ = slack();
    }
    if (!enumerate(i + 1, next, size + sign, cost + own)) return false;
    is_in_[j] ^= 1;
  }
  return true;
}

bool QuickSet::solve(const double* weights, const double* prices, Index count, double overload,
                     Index most, double epsilon, double accepted) {
  weights_ = weights;
  prices_ = prices;
  count_ = count;
  most_ = std::min(most, count);
  denominator_ = {overload};
  epsilon_ = epsilon;
  revenue_ = bound_ = 0.0;
  for (Set* set : {&light_, &heavy_, &best_}) set->clear();
  if (most_ <= 0) return true;
  scores_.resize(count);
  kept_.resize(count + 1);
  for (Set* set : {&light_, &heavy_, &touching_, &best_}) set->chosen.reserve(most_);

  // No set has more value than this one, so none that is heavier earns more.
  support(0.0, touching_);
  std::swap(heavy_, touching_);
  if (heavy_.chosen.empty()) return true;
  range_ = {0.0, heavy_.totals.weight};
  if (range_.high > kHeaviestSet) return false;
  close_in();
  if (!(revenue_ > kLeastRevenue)) return false;
  const auto is_within = [&](double gap) { return bound_ <= cutoff(revenue_, gap); };
  if (is_within(epsilon)) return true;

  list_flips();
  if (flips_.size() > kFewFlips) {
    for (int step = 0; step < kMostExchanges && !is_within(epsilon) && exchange();) ++step;
    if (is_within(epsilon)) return true;
    list_flips();
  }
  if (flips_.size() > kMostFlips) return is_within(accepted);
  std::sort(flips_.begin(), flips_.end(), [](const Flip& a, const Flip& b) {
    return a.cost < b.cost || (a.cost == b.cost && a.product < b.product);
  });
  steps_left_ = kMostSteps;
  offer(touching_);
  if (!enumerate(0, touching_.totals, Index(touching_.chosen.size()), 0.0)) {
    return is_within(accepted);
  }
  bound_ = std::min(bound_, cutoff(revenue_, epsilon));
  return true;
}

}  // namespace overchoice::requests
