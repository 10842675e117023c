#pragma once

#include <utility>
#include <vector>

#include "optimize/mixture/kernels.hpp"
#include "overchoice/types.hpp"

namespace overchoice::mixture {

/// A range of a logit's total weight W.
struct Span {
  double low, high;
  /// Any price level gives a bound, and the right one a tight bound.
  double level = 0.0;
  double value = kInfinity;
  bool is_fresh = false;  ///< whether `level` was chosen for the present tolls
};

/// An upper bound on share · R(x) − tolls · x for one logit, over the sets x of its free products.
///
/// With t = 1 / (W + exp(γW)) and any level ρ,
///
///     R(x) = t Σ w_j (p_j − ρ) x_j + ρ t W.
///
/// For a fixed x this is a linear function of W over a convex one. Over a span of W it is therefore
/// at most its value at one of three corners (W, t): the two ends, and the high end with the convex
/// function replaced by its tangent at the low end. At a corner the products are independent. The
/// bound is the largest over the spans, and its error falls with the square of their width.
class ClassBound {
 public:
  double share = 0.0, overload = 0.0;
  /// Over the products that are decided in: Σ w, and Σ w p.
  double weight_in = 0.0, earned_in = 0.0;
  TolledProducts products{};
  std::vector<Span> spans;

  /// Cuts the spans down to what the free products can add. False if none is left.
  bool confine(double least, double most);

  /// The bound, with spans split until it is within `tolerance` of what a fractional set reaches.
  /// That set goes to `choice`.
  double evaluate(double tolerance, double* choice);

  /// After `evaluate`, the bound if each product must be taken, and if it must not.
  void marginals(double* with, double* without) const;

 private:
  template <class Use>
  void for_corners(const Span& span, const Use& use) const;
  double value_of(const Span& span) const;
  /// Sets the span's level by a continuous knapsack, and returns what that set reaches.
  double fill(Span& span, double* choice);
  double denominator(double weight) const;

  std::vector<std::pair<double, Index>> ratios_;
  std::vector<double> trial_;
};

}  // namespace overchoice::mixture
