#include "optimize/chain/quadratic_dual.hpp"

#include <cmath>
#include <utility>

#include "optimize/chain/symmetric.hpp"

namespace overchoice::chain {
namespace {

using Slopes = Eigen::Matrix<double, kTerms, 3>;

/// The derivatives of `terms_at`.
Slopes slopes_at(const Eigen::Vector3d& point) {
  Slopes slopes = Slopes::Identity();
  for (int k = 0; k < 6; ++k) {
    const auto [a, b] = kSquareTerms[k];
    slopes(3 + k, a) += point[b];
    slopes(3 + k, b) += point[a];
  }
  return slopes;
}

Eigen::Matrix3d second_derivatives(const Terms& quadratic) {
  Eigen::Matrix3d half = Eigen::Matrix3d::Zero();
  for (int k = 0; k < 6; ++k)
    half(kSquareTerms[k].first, kSquareTerms[k].second) = quadratic[3 + k];
  return half + half.transpose();
}

}  // namespace

void solve_factored(const Eigen::MatrixXd& factor, Vector& vector) {
  const Index n = vector.size();
  for (Index j = 0; j < n; ++j) {
    vector[j] /= factor(j, j);
    vector.tail(n - j - 1) -= vector[j] * factor.col(j).tail(n - j - 1);
  }
  for (Index j = n - 1; j >= 0; --j) {
    vector[j] -= factor.col(j).tail(n - j - 1).dot(vector.tail(n - j - 1));
    vector[j] /= factor(j, j);
  }
}

QuadraticDual::QuadraticDual(std::vector<Site> sites, Eigen::MatrixXd map, Vector offset)
    : sites_(std::move(sites)),
      map_(std::move(map)),
      offset_(std::move(offset)),
      bent_(Eigen::MatrixXd::Zero(map_.rows(), map_.cols())),
      factor_(Eigen::MatrixXd::Zero(map_.cols(), map_.cols())),
      covariance_(Eigen::MatrixXd::Zero(map_.rows(), map_.rows())) {}

Vector QuadraticDual::start() const {
  Vector parameters = Vector::Ones(kTerms * count() + slacks());
  for (Index j = 0; j < count(); ++j) {
    parameters.segment<kTerms>(kTerms * j) << 2, 2, 0, -2, 0, -2, 0, 0, 0;
  }
  return parameters;
}

double QuadraticDual::value(const Vector& parameters, double smoothing) {
  const auto multipliers = parameters.tail(slacks());
  if (!parameters.allFinite() || (multipliers.array() <= 0.0).any()) return kInfinity;
  Vector slope(map_.rows());
  slope.tail(slacks()) = multipliers;
  for (Index j = 0; j < count(); ++j) {
    const Terms quadratic = parameters.segment<kTerms>(kTerms * j);
    const Eigen::Matrix3d bend = second_derivatives(quadratic);
    bent_.middleRows<3>(3 * j) = -bend.lazyProduct(map_.middleRows<3>(3 * j));
    slope.segment<3>(3 * j) = quadratic.head<3>() + bend * offset_.segment<3>(3 * j);
  }
  OVERCHOICE_KERNEL(lower_product)(map_.data(), bent_.data(), map_.rows(), map_.cols(),
                                   factor_.data());
  // The x of a product that is fixed in takes part in nothing.
  for (Index j = 0; j < count(); ++j) factor_(2 * j, 2 * j) += sites_[j].is_free() ? 0.0 : 1.0;
  if (!OVERCHOICE_KERNEL(factor_symmetric)(factor_.data(), factor_.rows())) return kInfinity;

  Vector top = map_.transpose().lazyProduct(slope);
  solve_factored(factor_, top);
  point_ = offset_;
  for (Index k = 0; k < top.size(); ++k) point_ += top[k] * map_.col(k);
  peak_ = multipliers.dot(point_.tail(slacks()));
  double rest =
      -smoothing * (factor_.diagonal().array().log().sum() + multipliers.array().log().sum());
  for (Index j = 0; j < count(); ++j) {
    const Terms quadratic = parameters.segment<kTerms>(kTerms * j);
    peak_ += quadratic.dot(terms_at(point_.segment<3>(3 * j)));
    rest += sites_[j].smooth_excess(quadratic, smoothing);
  }
  return peak_ + rest;
}

double QuadraticDual::give(Index site) const {
  const Index n = factor_.rows();
  Vector unit = Vector::Unit(n, 2 * site);
  solve_factored(factor_, unit);
  return unit[2 * site];
}

// The peak with its barrier is the log of a Gaussian integral, so its derivatives are the means and
// covariances of the terms under a Gaussian around `point_`.
void QuadraticDual::differentiate(const Vector& parameters, double smoothing, Vector& gradient,
                                  Eigen::MatrixXd& hessian) {
  whitened_ = map_.transpose();
  OVERCHOICE_KERNEL(solve_lower)(factor_.data(), factor_.rows(), map_.rows(), whitened_.data());
  OVERCHOICE_KERNEL(lower_product)(whitened_.data(), whitened_.data(), map_.cols(), map_.rows(),
                                   covariance_.data());
  gradient.resize(parameters.size());
  hessian.resize(parameters.size(), parameters.size());
  std::vector<Slopes> slopes(sites_.size());
  for (Index j = 0; j < count(); ++j) slopes[j] = slopes_at(point_.segment<3>(3 * j));

  for (Index j = 0; j < count(); ++j) {
    const Eigen::Matrix3d own =
        covariance_.block<3, 3>(3 * j, 3 * j).selfadjointView<Eigen::Lower>();
    for (Index i = j; i < count(); ++i) {
      const Eigen::Matrix3d c = i == j ? own : covariance_.block<3, 3>(3 * i, 3 * j);
      const Slopes left = slopes[i].lazyProduct(c);
      TermMatrix block = left.lazyProduct(slopes[j].transpose());
      for (int l = 0; l < 6; ++l) {
        for (int k = 0; k < 6; ++k) {
          const auto [a, b] = kSquareTerms[k];
          const auto [u, v] = kSquareTerms[l];
          block(3 + k, 3 + l) += smoothing * (c(a, u) * c(b, v) + c(a, v) * c(b, u));
        }
      }
      hessian.block<kTerms, kTerms>(kTerms * i, kTerms * j) = block;
    }
    hessian.block(kTerms * count(), kTerms * j, slacks(), kTerms) =
        covariance_.block(3 * count(), 3 * j, slacks(), 3).lazyProduct(slopes[j].transpose());

    Terms slope;
    TermMatrix bend;
    sites_[j].differentiate(parameters.segment<kTerms>(kTerms * j), smoothing, slope, bend);
    slope += terms_at(point_.segment<3>(3 * j));
    for (int k = 0; k < 6; ++k) {
      slope[3 + k] += smoothing * own(kSquareTerms[k].first, kSquareTerms[k].second);
    }
    gradient.segment<kTerms>(kTerms * j) = slope;
    hessian.block<kTerms, kTerms>(kTerms * j, kTerms * j) += bend;
  }
  const auto multipliers = parameters.tail(slacks()).array();
  gradient.tail(slacks()) = point_.tail(slacks()).array() - smoothing / multipliers;
  hessian.bottomRightCorner(slacks(), slacks()) = covariance_.bottomRightCorner(slacks(), slacks());
  hessian.diagonal().tail(slacks()).array() += smoothing / multipliers.square();
}

}  // namespace overchoice::chain
