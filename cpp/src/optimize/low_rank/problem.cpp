#include "problem.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels.hpp"

namespace overchoice::low_rank {
namespace {

/// The power of two at or under `magnitude`: dividing by it rounds nothing.
double binary_unit(double magnitude) {
  return magnitude > 0.0 ? std::ldexp(1.0, std::ilogb(magnitude)) : 1.0;
}

/// Vᵀ diag(pass) U: the chance of going from one factor to another.
Matrix factor_moves(const Problem& problem, const Vector& pass) {
  Matrix moves(problem.rank, problem.rank);
  OVERCHOICE_KERNEL(weighted_cross)
  (problem.v.data(), pass.data(), problem.u.data(), problem.rank, problem.size, moves.data());
  return moves;
}

}  // namespace

Problem::Problem(const LowRankChain& model, const VectorView& prices,
                 const Constraints& constraints)
    : size(model.size()),
      rank(model.rank()),
      alpha(model.alpha()),
      arrival(model.arrival()),
      exit(model.exit()),
      constraints(constraints),
      u(model.u().transpose()),
      v(model.v().transpose()),
      scale(v.rowwise().sum()) {
  require(prices.size() == size, "prices need one entry for each product");
  constraints.check_shape(size);
  price_unit = binary_unit(prices.lpNorm<Eigen::Infinity>());
  this->prices = prices / price_unit;
  least_revenue = this->prices.cwiseMin(0.0).lpNorm<Eigen::Infinity>() * arrival.sum() * -1.001;

  for (Index k = 0; k < rank; ++k) {
    u.row(k) *= scale[k];
    if (scale[k] > 0.0) v.row(k) /= scale[k];
  }
  entry = u * arrival;
  // The diagonal is minus what leaves a factor, as in Walk, so that the two describe one chain.
  balance = factor_moves(*this, Vector::Ones(size));
  balance.diagonal().setZero();
  const Vector leaving = balance.rowwise().sum() + v * exit;
  balance.diagonal() = -leaving;

  const Index given = constraints.rows.rows();
  const bool sized = constraints.min_products > 0 || constraints.max_products < size;
  rows.setOnes(given + (sized ? 1 : 0), size);
  lower.setConstant(rows.rows(), static_cast<double>(constraints.min_products));
  upper.setConstant(rows.rows(), static_cast<double>(constraints.max_products));
  for (Index r = 0; r < given; ++r) {
    const double unit = binary_unit(constraints.rows.row(r).lpNorm<Eigen::Infinity>());
    rows.row(r) = constraints.rows.row(r) / unit;
    lower[r] = constraints.lower[r] / unit;
    upper[r] = constraints.upper[r] / unit;
  }
}

Vector Problem::stop_at(const VectorView& load) const { return stop_under(u.transpose() * load); }

Vector Problem::stop_under(Vector crowding) const {
  crowding += exit;
  OVERCHOICE_KERNEL(decay)(alpha, crowding.data(), size);
  return crowding;
}

double Problem::revenue(const Mask& offered) const { return revenue(indicator(offered)); }

double Problem::revenue(const Vector& x) const {
  return Walk(*this, stop_at(v * x).cwiseProduct(x)).revenue();
}

bool Problem::twins(Index a, Index b) const {
  return arrival[a] == arrival[b] && v.col(a) == v.col(b) && u.col(a) == u.col(b) &&
         rows.col(a) == rows.col(b);
}

Vector indicator(const Mask& offered) {
  using Bytes = Eigen::Matrix<std::uint8_t, Eigen::Dynamic, 1>;
  return Eigen::Map<const Bytes>(offered.data(), static_cast<Index>(offered.size())).cast<double>();
}

Walk::Walk(const Problem& problem, const Vector& stop) : chain_(problem.rank) {
  const Vector pass = 1.0 - stop.array();
  Vector work = stop + pass.cwiseProduct(problem.exit);
  const Vector ends = problem.v * work, never = Vector::Zero(problem.rank);
  chain_.factor(factor_moves(problem, pass).data(), ends.data(), never.data());
  work = pass.cwiseProduct(problem.arrival);
  entering_ = problem.u * work;
  work = stop.cwiseProduct(problem.prices);
  paid_ = problem.v * work;
  paid_at_once_ = problem.arrival.dot(work);
}

Vector Walk::values() {
  Vector y = paid_;
  chain_.solve(y.data());
  return y;
}

Vector Walk::flows() {
  Vector z = entering_;
  chain_.solve_transposed(z.data());
  return z;
}

bool Walk::traps() {
  const Vector z = flows();
  for (Index k = 0; k < z.size(); ++k) {
    if (chain_.trapped(k) && z[k] > 0.0) return true;
  }
  return false;
}

}  // namespace overchoice::low_rank
