#include "optimize/mixture/dual.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace overchoice::mixture {
namespace {

// The share of the distance to the target that may be the error of the logits' spans.
constexpr double kSpanError = 0.1;
constexpr double kDeflection = 1.5;
constexpr double kRowScale = 0.2;
constexpr double kMemory = 0.85;
// A step is halved after this many that do not lower the bound.
constexpr int kPatience = 8;
constexpr Index kThreadedEntries = 20'000;

}  // namespace

std::size_t Multipliers::bytes() const {
  std::size_t total = sizeof(double) * (tolls.size() + of_rows.size() + free.size());
  for (const auto& own : spans) total += sizeof(std::vector<Span>) + own.size() * sizeof(Span);
  return total;
}

Dual::Dual(const Problem& problem) : problem_(problem), classes_(problem.logits()) {
  for (const auto& [chain, share] : problem.chains) {
    chain_bounds_.emplace_back(chain);
    chains_share_ += share;
  }
}

bool Dual::load(const Decisions& decisions, const Multipliers* parent, const BestSet& best) {
  free_.clear();
  for (Index j = 0; j < problem_.size(); ++j) {
    if (decisions[j] == Decision::kFree) free_.push_back(j);
  }
  const Index logits = problem_.logits(), count = Index(free_.size());
  weights_ = problem_.weights(Eigen::all, free_);
  prices_ = problem_.prices(free_);
  rows_ = problem_.rows(Eigen::all, free_);
  tolls_.setZero(logits, count);
  choices_.setZero(logits, count);
  class_values_.resize(logits);
  for (Index k = 0; k < logits; ++k) {
    classes_[k].spans = parent ? parent->spans[k] : std::vector<Span>{{0.0, kInfinity}};
  }
  if (!confine(decisions)) return false;
  bound_chains(decisions);

  // A toll is about as large as the part of its class that the product would take.
  scales_.resize(logits, count);
  for (Index k = 0; k < logits; ++k) {
    double offered = 1.0;
    for (std::size_t j = 0; j < best.mask.size(); ++j)
      offered += best.mask[j] * problem_.weights(k, Index(j));
    const auto weights = weights_.row(k).array();
    scales_.row(k) = problem_.shares[k] * (weights / (weights + offered) + 1e-6);
  }
  total_scales_ = scales_.colwise().sum();
  row_scales_ = kRowScale * rows_.cwiseAbs().lazyProduct(total_scales_).array() /
                rows_.array().abs().cube().rowwise().sum().max(1e-200);
  of_rows_ = parent ? parent->of_rows : Vector::Zero(rows_.rows());
  for (Index j = 0, at = 0; parent != nullptr && j < count; ++j) {
    while (parent->free[at] != free_[j]) ++at;
    tolls_.col(j) = parent->tolls.col(at);
  }
  if (parent == nullptr && !best.mask.empty()) start_tolls(best.mask);
  return true;
}

bool Dual::confine(const Decisions& decisions) {
  Vector in(problem_.size());
  for (Index j = 0; j < in.size(); ++j) in[j] = decisions[j] == Decision::kIn ? 1.0 : 0.0;
  const Vector used = problem_.rows.lazyProduct(in), earnings = in.cwiseProduct(problem_.prices);
  const Vector rounding = 1e-13 * problem_.rows.cwiseAbs().rowwise().sum();
  lower_ = problem_.lower - used - rounding;
  upper_ = problem_.upper - used + rounding;
  const auto count = double(free_.size());
  const auto fewest = Index(std::clamp(problem_.lower[0] - used[0], 0.0, count));
  const auto most = Index(std::clamp(problem_.upper[0] - used[0], 0.0, count));
  std::vector<double> sorted;
  for (Index k = 0; k < problem_.logits(); ++k) {
    ClassBound& own = classes_[k];
    own.share = problem_.shares[k];
    own.overload = problem_.overloads[k];
    own.weight_in = problem_.weights.row(k).dot(in);
    own.earned_in = problem_.weights.row(k).dot(earnings);
    own.products = {Index(count), weights_.row(k).data(), prices_.data(), tolls_.row(k).data()};
    sorted.assign(own.products.weights, own.products.weights + free_.size());
    const auto sum_of = [&](Index first, const auto& order) {
      std::nth_element(sorted.begin(), sorted.begin() + first, sorted.end(), order);
      return std::accumulate(sorted.begin(), sorted.begin() + first, 0.0);
    };
    const double least = sum_of(fewest, std::less<>());
    if (!own.confine(least, sum_of(most, std::greater<>()))) return false;
  }
  return true;
}

void Dual::bound_chains(const Decisions& decisions) {
  constant_ = problem_.fixed_bound;
  gains_.setZero(Index(free_.size()));
  for (std::size_t c = 0; c < chain_bounds_.size(); ++c) {
    const double share = problem_.chains[c].second,
                 bound = chain_bounds_[c].evaluate(decisions).value;
    if (!std::isfinite(bound)) {
      constant_ += share * std::max(problem_.prices.maxCoeff(), 0.0);
      continue;
    }
    const Vector costs = chain_bounds_[c].reduced_costs()(free_);
    constant_ += share * (bound + costs.cwiseMin(0.0).sum());
    gains_ -= share * costs;
  }
}

// Each logit is charged what the product is worth to it beside `mask`, so that it would keep that
// set.
void Dual::start_tolls(const Mask& mask) {
  const Vector in =
      Eigen::Map<const Eigen::Matrix<std::uint8_t, -1, 1>>(mask.data(), problem_.size())
          .cast<double>();
  for (Index k = 0; k < problem_.logits(); ++k) {
    const double weight = problem_.weights.row(k).dot(in);
    const double earned = problem_.weights.row(k).dot(in.cwiseProduct(problem_.prices));
    const double now = problem_.logit_revenue(k, weight, earned);
    for (Index j = 0; j < tolls_.cols(); ++j) {
      const double sign = 1.0 - 2.0 * in[free_[j]], more = sign * weights_(k, j);
      const double then =
          problem_.logit_revenue(k, std::max(weight + more, 0.0), earned + more * prices_[j]);
      tolls_(k, j) = sign * (then - now);
    }
  }
  Vector worth = tolls_.colwise().sum().transpose() + gains_;
  if (const auto room = Index(upper_[0]); 0 < room && room < worth.size()) {
    std::nth_element(worth.begin(), worth.begin() + room, worth.end(), std::greater<>());
    of_rows_[0] = std::max((worth.head(room).minCoeff() + worth[room]) / 2, 0.0);
  }
}

void Dual::balance() {
  mean_ = rows_.transpose().lazyProduct(of_rows_) - gains_ - tolls_.colwise().sum().transpose();
  mean_.array() /= total_scales_.array();
  tolls_.array() += scales_.array().rowwise() * mean_.transpose().array();
}

double Dual::evaluate(double tolerance) {
  const auto one = [&](Index k, int) {
    class_values_[k] = classes_[k].evaluate(tolerance * problem_.shares[k], choices_.row(k).data());
  };
  if (tolls_.size() >= kThreadedEntries) {
    problem_.executor.for_each(tolls_.rows(), one);
  } else {
    for (Index k = 0; k < tolls_.rows(); ++k) one(k, 0);
  }
  double bound = constant_ + class_values_.sum();
  // The allowance for rounding also covers `split` and `prune`, which take a class's value out
  // again.
  double terms = std::abs(constant_) + class_values_.cwiseAbs().sum() + tolls_.cwiseAbs().sum() +
                 gains_.cwiseAbs().sum();
  for (Index r = 0; r < of_rows_.size(); ++r) {
    if (of_rows_[r] == 0.0) continue;
    const double allowed = of_rows_[r] * (of_rows_[r] > 0.0 ? upper_[r] : lower_[r]);
    bound += allowed;
    terms += std::abs(allowed);
  }
  return bound_ = std::isnan(bound + terms) ? kInfinity : bound + 1e-14 * terms;
}

double Dual::aim(bool deflects) {
  mean_ = scales_.cwiseProduct(choices_).colwise().sum().transpose().cwiseQuotient(total_scales_);
  slope_ = choices_.rowwise() - mean_.transpose();
  row_slope_ = rows_.lazyProduct(mean_);
  for (Index r = 0; r < row_slope_.size(); ++r) {
    const double total = row_slope_[r], price = of_rows_[r];
    const bool above = price > 0.0 || (price == 0.0 && total > upper_[r]);
    row_slope_[r] -= above ? upper_[r] : price < 0.0 || total < lower_[r] ? lower_[r] : total;
  }
  const double keep = deflects ? kMemory : 0.0;
  consensus_ = keep * consensus_ + (1.0 - keep) * mean_;
  dissent_ = keep * dissent_ +
             (1.0 - keep) * scales_.cwiseProduct(slope_.cwiseAbs()).colwise().sum().transpose();
  const auto dot = [&](const Matrix& tolls, const Vector& rows) {
    return scales_.cwiseProduct(tolls).cwiseProduct(direction_).sum() +
           row_scales_.cwiseProduct(rows).dot(row_direction_);
  };
  // Camerini, Fratta and Maffioli's rule takes out what would undo the last step.
  const double last = deflects ? dot(direction_, row_direction_) : 0.0;
  const double carried =
      last > 0.0 ? std::max(-kDeflection * dot(slope_, row_slope_) / last, 0.0) : 0.0;
  direction_ = slope_ + carried * direction_;
  row_direction_ = row_slope_ + carried * row_direction_;
  return dot(direction_, row_direction_);
}

double Dual::descend(double known, double target, int steps) {
  direction_.setZero(tolls_.rows(), tolls_.cols());
  row_direction_.setZero(rows_.rows());
  consensus_.setZero(tolls_.cols());
  dissent_.setZero(tolls_.cols());
  const double unit = problem_.prices.cwiseAbs().maxCoeff();
  double lowest = kInfinity, length = 1.0;
  const auto distance = [&](double from) {
    return std::isfinite(from - target) ? from - target : 0.01 * unit;
  };
  balance();
  best_tolls_ = tolls_;
  best_of_rows_ = of_rows_;
  for (int step = 0, idle = 0;; ++step) {
    const double bound = evaluate(kSpanError * distance(std::min(lowest, known)));
    if (bound < lowest) {
      lowest = bound;
      best_tolls_ = tolls_;
      best_of_rows_ = of_rows_;
      idle = 0;
    } else if (++idle >= kPatience) {
      length /= 2;
      idle = 0;
    }
    if (lowest <= target) return lowest;
    const double squared = aim(step > 0);
    problem_.executor.checkpoint();
    if (step >= steps || !(squared > 1e-30) || !std::isfinite(bound) ||
        problem_.monitor.out_of_time())
      break;
    const double size = length * distance(bound) / squared;
    tolls_ += size * scales_.cwiseProduct(direction_);
    for (Index r = 0; r < of_rows_.size(); ++r) {
      const double old = of_rows_[r], moved = old + size * row_scales_[r] * row_direction_[r];
      const bool crosses = old * moved < 0.0 || !std::isfinite(moved > 0.0 ? upper_[r] : lower_[r]);
      of_rows_[r] = crosses ? 0.0 : moved;
    }
    balance();
  }
  if (bound_ > lowest) {
    tolls_.noalias() = best_tolls_;
    of_rows_ = best_of_rows_;
    evaluate(kSpanError * distance(lowest));
  }
  return std::min(lowest, bound_);
}

void Dual::split(Vector& with, Vector& without) {
  with = without = Vector::Constant(tolls_.cols(), bound_);
  Vector own_with(with.size()), own_without(with.size());
  for (Index k = 0; std::isfinite(bound_) && k < tolls_.rows(); ++k) {
    classes_[k].marginals(own_with.data(), own_without.data());
    with.array() += own_with.array() - class_values_[k];
    without.array() += own_without.array() - class_values_[k];
  }
}

double Dual::prune(double target) {
  double most = -kInfinity;
  for (Index k = 0; k < tolls_.rows(); ++k) {
    const auto is_hopeless = [&](const Span& span) {
      const double bound = bound_ + (span.value - class_values_[k]);
      if (bound <= target) most = std::max(most, bound);
      return bound <= target;
    };
    std::vector<Span>& spans = classes_[k].spans;
    spans.erase(std::remove_if(spans.begin(), spans.end(), is_hopeless), spans.end());
  }
  return most;
}

std::shared_ptr<const Multipliers> Dual::multipliers() const {
  Multipliers kept{free_, tolls_, of_rows_, {}};
  for (const ClassBound& own : classes_) kept.spans.push_back(own.spans);
  return std::make_shared<const Multipliers>(std::move(kept));
}

}  // namespace overchoice::mixture
