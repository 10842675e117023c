#include "models/chain_solver.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace overchoice {
namespace {

constexpr Index kAlwaysFactorDense = 300, kAlwaysFactorSparse = 120;
constexpr Index kLargestExpanded = 2000;
constexpr double kResidual = 1e-13;
// Rounding alone leaves a residual in proportion to the length of the walk. A system too large to
// expand is accepted at that floor, up to this.
constexpr double kStalledResidual = 1e-10;

bool always_factored(const Transitions& transitions) {
  return transitions.size() <= (transitions.is_dense() ? kAlwaysFactorDense : kAlwaysFactorSparse);
}

bool factors_dense(const Transitions& transitions) {
  return transitions.is_dense() || transitions.size() <= kLargestExpanded;
}

/// BiCGSTAB from `x`, whose residual is `r`, until that has 1-norm `target`, the method breaks
/// down, or `steps` runs out.
template <class Apply>
void bicgstab(const Apply& apply, Vector& x, Vector& r, double target, Index& steps) {
  const Vector shadow = r;
  Vector p = r, v, t;
  double rho = r.squaredNorm();
  while (steps-- > 0) {
    apply(p, v);
    const double alpha = rho / shadow.dot(v);
    if (!std::isfinite(alpha)) return;
    r -= alpha * v;
    apply(r, t);
    const double ratio = t.dot(r) / t.squaredNorm();
    const double omega = std::isfinite(ratio) ? ratio : 0.0;
    x += alpha * p + omega * r;
    r -= omega * t;
    const double next_rho = shadow.dot(r);
    const double beta = next_rho / rho * (alpha / omega);
    if (r.lpNorm<1>() <= target || !std::isfinite(beta) || beta == 0.0) return;
    p = r + beta * (p - omega * v);
    rho = next_rho;
  }
}

}  // namespace

ChainSolver::ChainSolver(const Transitions& transitions, Executor& executor)
    : transitions_(transitions), executor_(executor) {}

double ChainSolver::cost(const Transitions& transitions) {
  const auto n = static_cast<double>(transitions.size());
  if (always_factored(transitions)) return n * n * (n / 3.0 + 20.0);
  return (transitions.is_dense() ? 60.0 : 400.0) * (static_cast<double>(transitions.stored()) + n);
}

void ChainSolver::set_stop(const Vector& stop) {
  stop_ = stop;
  keep_ = 1.0 - stop.array();
  factored_ = false;
  if (always_factored(transitions_)) {
    factor();
  } else if (transitions_.exit().minCoeff() == 0.0) {
    close_traps();
  }
}

double ChainSolver::lost(Index state) const {
  const bool trapped =
      factored_ && dense_ ? dense_->trapped(state) : keep_[state] == 0.0 && stop_[state] == 0.0;
  return trapped ? 1.0 : (1.0 - stop_[state]) * transitions_.exit()[state];
}

void ChainSolver::close_traps() {
  const Index n = transitions_.size();
  Mask escapes(n);
  std::vector<Index> found;
  const auto mark = [&](Index i, double /*weight*/) {
    if (escapes[i] == 0) found.push_back(i);
    escapes[i] = 1;
  };
  for (Index i = 0; i < n; ++i) {
    if (stop_[i] > 0.0 || transitions_.exit()[i] > 0.0) mark(i, 0.0);
  }
  for (std::size_t next = 0; next < found.size() && found.size() < escapes.size(); ++next) {
    transitions_.for_each_in_column(found[next], mark);
  }
  for (Index i = 0; i < n; ++i) keep_[i] *= escapes[i];
}

void ChainSolver::factor() {
  if (factors_dense(transitions_)) {
    if (!dense_) {
      dense_.emplace(transitions_.size());
      if (!transitions_.is_dense()) expanded_ = transitions_.to_dense();
    }
    const Matrix& matrix = transitions_.is_dense() ? transitions_.dense() : expanded_;
    dense_->factor(matrix.data(), transitions_.exit().data(), stop_.data(), &executor_);
  } else {
    Vector slack = stop_;
    for (Index i = 0; i < slack.size(); ++i) slack[i] += lost(i);
    sparse_.emplace(transitions_, keep_, slack, executor_);
  }
  factored_ = true;
}

void ChainSolver::solve(Vector& values, bool transposed) {
  if (!factored_) {
    if (iterate(values, transposed)) return;
    factor();
  }
  if (dense_) {
    transposed ? dense_->solve_transposed(values.data()) : dense_->solve(values.data());
  } else if (sparse_) {
    transposed ? sparse_->solve_transposed(values) : sparse_->solve(values);
  }
  require_finite_walk(values);
}

bool ChainSolver::iterate(Vector& values, bool transposed) {
  const double scale = values.lpNorm<1>();
  if (scale == 0.0) return true;
  Vector kept;
  const auto apply = [&](const Vector& x, Vector& out) {
    executor_.checkpoint();
    if (transposed) {
      kept = keep_.cwiseProduct(x);
      transitions_.multiply_transposed(kept, out, executor_);
      out = x - out;
    } else {
      transitions_.multiply(x, out, executor_);
      out = x - keep_.cwiseProduct(out);
    }
  };
  const Vector right = values / scale;
  Index steps = transitions_.is_dense() ? transitions_.size() / 16 + 10 : 400;
  Vector x = Vector::Zero(right.size()), residual = right;
  double size = 1.0;
  for (int restart = 0; restart < 8 && steps > 0 && size > kResidual; ++restart) {
    bicgstab(apply, x, residual, kResidual / 2.0, steps);
    apply(x, residual);
    residual = right - residual;
    size = residual.lpNorm<1>();
  }
  // A huge x can round its own residual to nothing, so the rounding is counted too.
  const double accepted = factors_dense(transitions_) ? kResidual : kStalledResidual;
  if (!(size <= accepted && 1e-17 * x.lpNorm<1>() <= accepted)) return false;
  if (values.minCoeff() >= 0.0) x = x.cwiseMax(0.0);
  values = scale * x;
  return true;
}

}  // namespace overchoice
