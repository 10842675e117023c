#pragma once

// Revenue is N / D(W), where a set has weight W = Σ w_j and value N = Σ w_j p_j, and
// D(W) = W + exp(γW). A set earns more than T exactly when its point (W, N) lies above the convex
// curve T·D(W), so every bound here sets a line that no set lies above against that curve.

#include <algorithm>
#include <cmath>

#include "overchoice/types.hpp"

namespace overchoice::rank_one {

struct Interval {
  double low, high;
  double clamp(double x) const { return std::max(low, std::min(high, x)); }
};

struct Line {
  double intercept = 0.0;
  double slope = 0.0;  ///< θ
  double at(double weight) const { return intercept + slope * weight; }
};

/// The last point of `range` where `holds`, and the next one. `holds` is true, then false.
template <class Predicate>
Interval bisect(Interval range, const Predicate& holds) {
  while (true) {
    const double middle = range.low + 0.5 * (range.high - range.low);
    if (!(range.low < middle && middle < range.high)) return range;
    (holds(middle) ? range.low : range.high) = middle;
  }
}

/// D, in forms that stay finite when exp(γW) does not.
struct Denominator {
  double overload;

  double log_at(double weight) const {
    return overload * weight + std::log1p(weight * std::exp(-overload * weight));
  }

  double revenue(double value, double weight) const {
    const double decay = std::exp(-overload * weight);
    return value * (decay / (weight * decay + 1.0));
  }

  /// −∞ unless the revenue is positive.
  double log_revenue(double value, double weight) const {
    return value > 0.0 ? std::log(value) - log_at(weight) : -kInfinity;
  }

  /// N·D'/D: the price at which a little more weight leaves the revenue as it is.
  double break_even(double value, double weight) const {
    const double decay = std::exp(-overload * weight);
    return value * ((decay + overload) / (weight * decay + 1.0));
  }

  /// Where in `range` the revenue along a line of nonnegative slope is highest, if it is positive
  /// anywhere. It rises and then falls, since D is convex.
  double peak(const Line& line, const Interval& range) const {
    const auto rising = [&](double at) { return line.slope > break_even(line.at(at), at); };
    if (rising(range.high)) return range.high;
    return rising(range.low) ? bisect(range, rising).high : range.low;
  }
};

/// The curve T·D(W) of a positive revenue T, which may itself be too small for a double.
class Target {
 public:
  Target(const Denominator& denominator, double log_revenue)
      : overload_(denominator.overload), log_(log_revenue), revenue_(std::exp(log_revenue)) {}

  double revenue() const { return revenue_; }
  double at(double weight) const { return revenue_ * weight + std::exp(log_ + overload_ * weight); }

  /// The weight at which the curve has this slope; infinite where it has none.
  double weight_at_slope(double slope) const {
    if (slope <= revenue_) return -kInfinity;
    if (overload_ == 0.0) return kInfinity;
    return (std::log(slope - revenue_) - std::log(overload_) - log_) / overload_;
  }

  /// The most by which `line` exceeds the curve over `range`, rounded up.
  double slack(const Line& line, const Interval& range) const {
    const double weight = range.clamp(weight_at_slope(line.slope));
    const double rounding = 1e-13 * (std::abs(line.intercept) + std::abs(line.slope) * weight);
    return line.at(weight) - at(weight) + rounding;
  }

 private:
  double overload_, log_, revenue_;
};

}  // namespace overchoice::rank_one
