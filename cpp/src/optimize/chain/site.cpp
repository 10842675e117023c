#include "optimize/chain/site.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace overchoice::chain {
namespace {

// The barrier's weight is spread over the points, so that it costs the bound as three would.
constexpr double kBarrierPoints = 3.0;
constexpr double kCurveTolerance = 1e-5;
constexpr double kNarrowestPiece = 1e-4;

}  // namespace

Terms terms_at(const Eigen::Vector3d& point) {
  Terms terms;
  terms.head<3>() = point;
  for (int k = 0; k < 6; ++k) {
    terms[3 + k] = point[kSquareTerms[k].first] * point[kSquareTerms[k].second];
  }
  return terms;
}

Site::Site(double price, double lowest, double highest, double floor, bool free)
    : price_(price), floor_(floor), free_(free) {
  // The grid is finest near η = 0, where good sets lie.
  const double first = std::asinh(4.0 * lowest), last = std::asinh(4.0 * highest);
  const double x = free ? 1.0 : 0.0;
  for (int k = 0; k < kSteps; ++k) {
    const double inner = std::sinh(first + (last - first) * k / (kSteps - 1)) / 4.0;
    const double eta = k == 0 ? lowest : k == kSteps - 1 ? highest : inner, y = std::exp(eta);
    grid_.row(k) = terms_at({x, y, eta});
    grid_.row(kSteps + k) = terms_at({x, floor * y, eta});
    grid_.row(2 * kSteps + k) = terms_at({0.0, (1.0 - x) * y, eta});
  }
}

// Along y = scale·exp(η), a piece of width w whose second derivative is at most c in size rises
// no more than c w²/8 above its higher end. Pieces are halved until that leaves nothing to find.
double Site::largest_on_curve(const Terms& quadratic, double x, double scale) const {
  struct End {
    double eta, y, excess;
  };
  const Terms& q = quadratic;
  double best = -kInfinity, proven = -kInfinity;
  const auto at = [&](double eta) {
    const double y = scale * std::exp(eta);
    const End end{eta, y, price_ * y - q.dot(terms_at({x, y, eta}))};
    best = std::max(best, end.excess);
    return end;
  };
  std::vector<std::pair<End, End>> pieces{{at(grid_(0, 2)), at(grid_(kSteps - 1, 2))}};
  while (!pieces.empty()) {
    const auto [left, right] = pieces.back();
    pieces.pop_back();
    const double width = right.eta - left.eta;
    const double far = std::max(std::abs(left.eta), std::abs(right.eta));
    const double curvature = (std::abs(price_ - q[1] - q[4] * x) + std::abs(q[8]) * (far + 2.0) +
                              4.0 * std::abs(q[5]) * right.y) *
                                 right.y +
                             2.0 * std::abs(q[7]);
    const double limit = std::max(left.excess, right.excess) + curvature * width * width / 8.0;
    if (limit > best + kCurveTolerance && width > kNarrowestPiece) {
      const End middle = at(left.eta + width / 2.0);
      pieces.emplace_back(left, middle);
      pieces.emplace_back(middle, right);
    } else {
      proven = std::max(proven, limit);
    }
  }
  return proven;
}

std::pair<double, double> Site::largest_excess(const Terms& quadratic) const {
  const double x = free_ ? 1.0 : 0.0;
  // Between its two limits y can add something only if the excess is concave in it.
  const double between = (1.0 - floor_) * grid_(kSteps - 1, 1);
  const double in =
      std::max(largest_on_curve(quadratic, x, 1.0), largest_on_curve(quadratic, x, floor_)) +
      std::max(quadratic[5], 0.0) * between * between / 4.0;
  return {free_ ? largest_on_curve(quadratic, 0.0, 0.0) : -kInfinity, in};
}

// The level minimizes level − weight·Σ log(slack), where Σ weight/slack = 1. Newton's method on
// the inverse of that sum, which is concave, rises to it without overshooting.
double Site::level(const Terms& quadratic, double smoothing, Points& slack) const {
  const double weight = smoothing * kBarrierPoints / kPoints;
  slack = (price_ * grid_.col(1) - grid_.lazyProduct(quadratic)).array();
  double height = slack.maxCoeff();
  slack = (height - slack) + weight;
  height += weight;
  for (int step = 0; step < 30; ++step) {
    const Points shares = weight / slack;
    const double total = shares.sum();
    if (total < 1.0 + 1e-9) break;
    const double rise = weight * (total - 1.0) * total / shares.square().sum();
    slack += rise;
    height += rise;
  }
  return height;
}

double Site::smooth_excess(const Terms& quadratic, double smoothing) const {
  Points slack;
  const double height = level(quadratic, smoothing, slack);
  return height - smoothing * kBarrierPoints / kPoints * slack.log().sum();
}

void Site::differentiate(const Terms& quadratic, double smoothing, Terms& gradient,
                         TermMatrix& hessian) const {
  const double weight = smoothing * kBarrierPoints / kPoints;
  Points slack;
  level(quadratic, smoothing, slack);
  const Points shares = weight / slack, bends = shares / slack;
  gradient = -grid_.transpose().lazyProduct(shares.matrix());
  const Terms mean = grid_.transpose().lazyProduct(bends.matrix()) / bends.sum();
  const Eigen::Matrix<double, kPoints, kTerms> spread =
      bends.sqrt().matrix().asDiagonal() * (grid_.rowwise() - mean.transpose());
  hessian = spread.transpose().lazyProduct(spread);
}

}  // namespace overchoice::chain
