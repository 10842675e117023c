#pragma once

#include <array>
#include <utility>

#include "overchoice/types.hpp"

namespace overchoice::chain {

/// A quadratic in a product's (x, y, η) has these terms after the three linear ones.
inline constexpr std::array<std::pair<int, int>, 6> kSquareTerms{
    {{0, 0}, {0, 1}, {1, 1}, {0, 2}, {2, 2}, {1, 2}}};
inline constexpr int kTerms = 9;
using Terms = Eigen::Matrix<double, kTerms, 1>;
using TermMatrix = Eigen::Matrix<double, kTerms, kTerms>;

Terms terms_at(const Eigen::Vector3d& point);

/// Where one product's (x, y, η) can lie: η is in [lowest, highest], and either x = y = 0, or x = 1
/// and floor·exp(η) ≤ y ≤ exp(η). A product that is fixed in has the second case alone, with x = 0.
class Site {
 public:
  Site(double price, double lowest, double highest, double floor, bool free);

  bool is_free() const { return free_; }
  double price() const { return price_; }

  /// Proven limits on price·y − quadratic, with the product out and in.
  std::pair<double, double> largest_excess(const Terms& quadratic) const;

  /// The largest excess on a grid, smoothed by a log barrier of weight `smoothing`.
  double smooth_excess(const Terms& quadratic, double smoothing) const;
  /// Its derivatives in the quadratic's coefficients.
  void differentiate(const Terms& quadratic, double smoothing, Terms& gradient,
                     TermMatrix& hessian) const;

 private:
  static constexpr int kSteps = 24, kPoints = 3 * kSteps;
  using Points = Eigen::Array<double, kPoints, 1>;

  double largest_on_curve(const Terms& quadratic, double x, double scale) const;
  /// A level above every point's excess, and the distance of each from it.
  double level(const Terms& quadratic, double smoothing, Points& slack) const;

  double price_, floor_;
  bool free_;
  Eigen::Matrix<double, kPoints, kTerms> grid_;
};

}  // namespace overchoice::chain
