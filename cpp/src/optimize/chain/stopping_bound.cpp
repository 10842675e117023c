#include "optimize/chain/stopping_bound.hpp"

#include <algorithm>
#include <cmath>

namespace overchoice::chain {
namespace {

// With less exit than this a walk can be so long that a rounding error in c − p, met at every
// step, adds up to a visible part of the revenue.
constexpr double kLongWalkExit = 1e-3;
constexpr double kCloseCall = 1e-10;
// Added to each bound, as a share of λ·|g|, for the error in the solves.
constexpr double kSafety = 2e-11;
constexpr int kLossSweeps = 3, kEstimateSweeps = 3;

}  // namespace

StoppingBound::StoppingBound(const Problem& problem)
    : problem_(problem),
      solver_(problem.transitions, problem.executor),
      long_walks_(problem.transitions.exit().minCoeff() < kLongWalkExit),
      in_(problem.size()),
      free_(problem.size()),
      slope_(problem.size()) {}

const NodeBound& StoppingBound::evaluate(const Decisions& partial) {
  confine(partial);
  if (solve_stopping()) return tightened(0.0);
  found_.clear(problem_.size());
  found_.share = active_;
  found_.doubt = prices_;
  return found_;
}

// The identity holds for any values that one step of value iteration would not raise. What the
// step would take off them is one more loss at each look.
const NodeBound& StoppingBound::estimate(const Decisions& partial, const Estimates& inherited) {
  confine(partial);
  work_ = inherited.values;
  looks_ = inherited.looks;
  for (int sweep = 0; sweep < kEstimateSweeps; ++sweep) {
    values_.swap(work_);
    work_ = looks_ - most_.cwiseProduct(looks_);
    problem_.transitions.multiply_transposed(work_, looks_, problem_.executor);
    looks_ += problem_.model.arrival();
    problem_.transitions.multiply(values_, work_, problem_.executor);
    surplus_ = prices_ - work_;
    work_ += most_.cwiseProduct(surplus_).cwiseMax(in_.cwiseProduct(least_).cwiseProduct(surplus_));
  }
  return tightened(looks_.dot(values_ - work_));
}

std::shared_ptr<const StoppingBound::Estimates> StoppingBound::estimates() const {
  // A long walk would add up the rounding in those steps, and at α = 0 a solve ends the search.
  if (long_walks_ || problem_.model.alpha() == 0.0) return nullptr;
  return std::make_shared<const Estimates>(Estimates{values_, looks_});
}

const NodeBound& StoppingBound::tightened(double unconverged) {
  const Constraints& constraints = problem_.constraints;
  double loss = unconverged + unavoidable_loss();
  if (constraints.min_products > 0 || constraints.max_products < problem_.size()) {
    loss += price_row([](Index) { return 1.0; }, static_cast<double>(constraints.min_products),
                      static_cast<double>(constraints.max_products));
  }
  for (Index r = 0; r < constraints.rows.rows(); ++r) {
    loss += price_row([&](Index j) { return constraints.rows(r, j); }, constraints.lower[r],
                      constraints.upper[r]);
  }
  loss += reduced_.cwiseMin(0.0).sum();
  const Vector& arrival = problem_.model.arrival();
  found_.value = arrival.dot(values_) - loss + kSafety * arrival.dot(values_.cwiseAbs());
  found_.if_in = found_.value - reduced_.array().max(0.0);
  found_.if_out = found_.value + reduced_.array().min(0.0);
  found_.share.resize(problem_.size());
  for (Index j = 0; j < problem_.size(); ++j) {
    found_.share[j] = (reduced_[j] == 0.0 ? at_most_[j] != 0 : reduced_[j] < 0.0) ? 1.0 : 0.0;
  }
  // The product with the most to gain, and where none gains, the one with the highest price.
  found_.doubt = gain_.maxCoeff() > 0.0 ? gain_ : prices_;
  return found_;
}

void StoppingBound::exponentiate(Vector& load) {
  OVERCHOICE_KERNEL(load_to_stop)(active_.data(), problem_.transitions.exit().data(),
                                  problem_.model.alpha(), load.size(), load.data());
}

void StoppingBound::confine(const Decisions& partial) {
  prices_ = problem_.prices;
  for (Index j = 0; j < problem_.size(); ++j) {
    in_[j] = partial[j] == Decision::kIn ? 1.0 : 0.0;
    free_[j] = partial[j] == Decision::kFree ? 1.0 : 0.0;
    // Walking for ever is worth zero, an option that no single change of policy would find.
    if (long_walks_ && partial[j] == Decision::kFree) prices_[j] = std::max(prices_[j], 0.0);
  }
  active_ = in_ + free_;
  const double room = static_cast<double>(problem_.constraints.max_products) - in_.sum();
  problem_.transitions.multiply(in_, most_, problem_.executor);
  problem_.transitions.multiply(free_, spread_, problem_.executor);
  most_ += free_.cwiseProduct(problem_.self);
  spread_ -= free_.cwiseProduct(problem_.self);
  spread_ = spread_.cwiseMin(room * problem_.largest).cwiseMax(0.0);
  least_ = most_ + spread_;
  exponentiate(most_);
  exponentiate(least_);
}

// Policy iteration from "every μ at its largest". Values only rise, so a product that is once
// better passed over stays so.
bool StoppingBound::solve_stopping() {
  const Index n = problem_.size();
  stop_ = most_;
  at_most_.assign(active_.data(), active_.data() + n);
  solver_.set_stop(stop_);
  looks_ = problem_.model.arrival();
  solver_.looks(looks_);
  const double close_call = long_walks_ ? kCloseCall * prices_.cwiseAbs().maxCoeff() : 0.0;
  const auto improve = [&] {
    problem_.transitions.multiply(values_, surplus_, problem_.executor);
    surplus_ = prices_ - surplus_;
    bool changed = false;
    for (Index j = 0; j < n; ++j) {
      if (at_most_[j] == 0 || surplus_[j] >= -close_call) continue;
      at_most_[j] = 0;
      stop_[j] = in_[j] * least_[j];
      changed = true;
    }
    return changed;
  };
  for (bool first = true;; first = false) {
    work_ = values_;
    values_ = stop_.cwiseProduct(prices_);
    solver_.values(values_);
    // Values fall only if the way on is so unlikely that it underflows and looks like a trap.
    if (!first && long_walks_ && (work_ - values_).maxCoeff() > close_call) return false;
    if (improve()) {
      // Steps of value iteration stay under the optimal values, and cost far less than a solve.
      for (int step = 0; step < 4; ++step) {
        values_ = prices_ - surplus_ + stop_.cwiseProduct(surplus_);
        improve();
      }
    } else if (!long_walks_ || !lower_close_calls()) {
      return true;
    }
    problem_.executor.checkpoint();
    if (problem_.monitor.out_of_time()) return false;
    solver_.set_stop(stop_);
  }
}

// Settles the sign of c_j − p_j where it is lost in rounding. Measured from p_j, the purchases
// that loop back to the same price count exactly zero, and what remains is computed accurately.
bool StoppingBound::lower_close_calls() {
  const Index n = problem_.size();
  const double close_call = kCloseCall * prices_.cwiseAbs().maxCoeff();
  Mask settled(n);
  Vector relative(n);
  std::vector<Index> lowered;
  for (Index first = 0; first < n; ++first) {
    if (at_most_[first] == 0 || settled[first] != 0 || surplus_[first] > close_call) continue;
    const double price = prices_[first];
    for (Index i = 0; i < n; ++i) {
      relative[i] = stop_[i] * (prices_[i] - price) - solver_.lost(i) * price;
    }
    solver_.values(relative);
    problem_.transitions.multiply(relative, work_, problem_.executor);
    for (Index j = first; j < n; ++j) {
      if (at_most_[j] == 0 || prices_[j] != price || surplus_[j] > close_call) continue;
      settled[j] = 1;
      if (work_[j] > problem_.transitions.exit()[j] * price) lowered.push_back(j);
    }
  }
  for (const Index j : lowered) {
    at_most_[j] = 0;
    stop_[j] = in_[j] * least_[j];
  }
  return !lowered.empty();
}

// Product k, offered beside free products of load t, loses gain_k (1 − exp(−αt)), which is at least
// slope_k · t by the chord over [0, spread_k]. A free k loses that or its whole gain; for any
// share in [0, 1] this is at least share · slope_k · t, plus gain_k − share · slope_k · spread_k if
// it is left out. Returns the loss with every free product out, and leaves in `reduced_` what
// putting each one in adds to it.
double StoppingBound::unavoidable_loss() {
  const Index n = problem_.size();
  const double alpha = problem_.model.alpha();
  gain_ = looks_.cwiseProduct(most_).cwiseProduct(surplus_.cwiseMax(0.0));
  for (Index j = 0; j < n; ++j) {
    const bool falls = gain_[j] > 0.0 && alpha * spread_[j] > 1e-6;
    slope_[j] = falls ? gain_[j] * (1.0 - least_[j] / most_[j]) / spread_[j] : 0.0;
  }
  share_ = in_;
  for (int sweep = 0;; ++sweep) {
    work_ = share_.cwiseProduct(slope_);
    problem_.transitions.multiply_transposed(work_, reduced_, problem_.executor);
    reduced_ -= work_.cwiseProduct(problem_.self);
    if (sweep == kLossSweeps || alpha == 0.0) break;
    // The largest share that still leaves the product worth putting in costs the bound nothing.
    for (Index j = 0; j < n; ++j) {
      if (free_[j] == 0.0 || slope_[j] == 0.0) continue;
      const double wanted = (gain_[j] - reduced_[j]) / (slope_[j] * spread_[j]);
      share_[j] += 0.6 * (std::clamp(wanted, 0.0, 1.0) - share_[j]);
    }
  }
  out_ = free_.cwiseProduct(gain_ - work_.cwiseProduct(spread_));
  reduced_ -= looks_.cwiseProduct(least_).cwiseProduct(surplus_.cwiseMin(0.0));
  reduced_ = free_.cwiseProduct(reduced_) - out_;
  return out_.sum();
}

// Gives a row that the preferred completion breaks its best multiplier, and returns the constant
// that this adds to the loss.
template <class Coefficient>
double StoppingBound::price_row(const Coefficient& coefficient, double lower, double upper) {
  const Index n = problem_.size();
  double fixed = 0.0, preferred = 0.0;
  for (Index j = 0; j < n; ++j) {
    fixed += in_[j] * coefficient(j);
    if (reduced_[j] < 0.0) preferred += coefficient(j);
  }
  if (fixed + preferred >= lower && fixed + preferred <= upper) return 0.0;
  const double sign = fixed + preferred > upper ? 1.0 : -1.0;
  const double room = sign * ((sign > 0.0 ? upper : lower) - fixed);
  breakpoints_.clear();
  for (Index j = 0; j < n; ++j) {
    const double a = sign * free_[j] * coefficient(j);
    if (reduced_[j] < 0.0 ? a > 0.0 : a < 0.0) {
      breakpoints_.emplace_back(-reduced_[j] / a, std::abs(a));
    }
  }
  std::sort(breakpoints_.begin(), breakpoints_.end());
  double excess = sign * preferred - room, multiplier = 0.0;
  for (const auto& [at, relief] : breakpoints_) {
    if (excess <= 1e-12 * relief) break;
    multiplier = at;
    excess -= relief;
  }
  double magnitude = std::abs(fixed) + std::abs(room);
  for (Index j = 0; j < n; ++j) {
    reduced_[j] += multiplier * sign * free_[j] * coefficient(j);
    magnitude += free_[j] * std::abs(coefficient(j));
  }
  return -multiplier * (room + 1e-14 * magnitude);
}

}  // namespace overchoice::chain
