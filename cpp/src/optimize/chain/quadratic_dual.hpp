#pragma once

#include <Eigen/Core>
#include <vector>

#include "optimize/chain/site.hpp"

namespace overchoice::chain {

/// The function that `QuadraticBound` minimizes, with log barriers of weight `smoothing`.
///
/// The sites' (x, y, η), and then the slack of each constraint, are `map`·z + `offset` for a free z
/// that holds each site's x and y. The parameters are a quadratic for each site, and a multiplier
/// for each slack. Their total must be concave in z, and the function is its peak plus the sites'
/// largest excesses.
class QuadraticDual {
 public:
  QuadraticDual(std::vector<Site> sites, Eigen::MatrixXd map, Vector offset);

  const std::vector<Site>& sites() const { return sites_; }
  /// Parameters at which the function is finite.
  Vector start() const;

  /// +∞ unless the total is concave and the multipliers are positive. What follows describes the
  /// last parameters given here.
  double value(const Vector& parameters, double smoothing);

  /// The total's largest value, and the sites' (x, y, η) there.
  double peak() const { return peak_; }
  const Vector& point() const { return point_; }

  /// Fills the gradient and the Hessian's lower half.
  void differentiate(const Vector& parameters, double smoothing, Vector& gradient,
                     Eigen::MatrixXd& hessian);
  /// Holding a site's x at a distance d from `point()` takes d²/(2·give) off the peak.
  double give(Index site) const;

 private:
  Index count() const { return static_cast<Index>(sites_.size()); }
  Index slacks() const { return map_.rows() - 3 * count(); }

  std::vector<Site> sites_;
  Eigen::MatrixXd map_;
  Vector offset_;

  Eigen::MatrixXd bent_, factor_, whitened_, covariance_;
  Vector point_;
  double peak_ = 0.0;
};

/// vector ← (factor · factorᵀ)⁻¹ vector
void solve_factored(const Eigen::MatrixXd& factor, Vector& vector);

}  // namespace overchoice::chain
