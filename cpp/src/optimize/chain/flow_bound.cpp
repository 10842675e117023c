#include "optimize/chain/flow_bound.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace overchoice::chain {
namespace {

// For the error in the solves and sums, as a share of their size.
constexpr double kFlowSafety = 1e-9;
constexpr int kNearSweeps = 3, kFarSweeps = 12, kNearSteps = 8, kFarSteps = 30;
// A multiplier's first step, as a share of its size. A step shrinks when it overshoots.
constexpr double kNearStride = 0.03, kFarStride = 0.1, kDown = 0.6, kUp = 1.1;
constexpr double kDamping = 0.7, kMemory = 0.3;

}  // namespace

std::shared_ptr<const FlowBound::State> FlowBound::first_state(const Problem& problem) {
  if (problem.model.alpha() != 0.0 || problem.rows.rows() == 0 || !problem.has_short_walks()) {
    return nullptr;
  }
  const Vector& arrival = problem.model.arrival();
  ChainSolver solver(problem.transitions, problem.executor);
  solver.set_stop(Vector::Zero(problem.size()));
  Vector most = arrival;
  solver.looks(most);
  const double toll = most.dot(problem.prices.cwiseAbs()) / static_cast<double>(problem.size());
  const Index count = problem.rows.rows();
  State state{arrival, most, most, problem.prices,
              Vector::Constant(count, 0.3 * toll / static_cast<double>(count))};
  return std::make_shared<const State>(std::move(state));
}

const NodeBound& FlowBound::evaluate(const Decisions& partial, const State& from, bool near,
                                     double cutoff) {
  state_ = from;
  confine(partial, near ? kNearSweeps : kFarSweeps);
  found_.clear(problem_.size());
  const double unit = reach_.dot(problem_.prices.cwiseAbs()) / static_cast<double>(problem_.size());
  steps_ = (near ? kNearStride : kFarStride) * state_.multipliers.cwiseMax(0.1 * unit);
  last_excess_.setZero(steps_.size());
  const int count = near ? kNearSteps : kFarSteps;
  for (int step = 0; step < count && found_.value > cutoff; ++step) {
    problem_.executor.checkpoint();
    problem_.transitions.multiply(state_.values, onward_, problem_.executor);
    tolls_.noalias() = problem_.rows.transpose().lazyProduct(state_.multipliers);
    certify();
    improve();
    found_.share += (step == 0 ? 1.0 : kMemory) * (share_ - found_.share);
  }
  state_.values.swap(best_values_);
  state_.multipliers.swap(best_multipliers_);
  const auto x = found_.share.array();
  found_.doubt =
      (x * (1.2 - x) + 1e-3) * (problem_.prices - onward_).array().abs() * reach_.array();
  return found_;
}

void FlowBound::pass_on(const Vector& passing, Vector& looks) const {
  problem_.transitions.multiply_transposed(passing, looks, problem_.executor);
  looks += problem_.model.arrival();
}

// The looks are least when every free product is offered, and most when none is. A sweep from
// below the one, or from above the other, stays on its side.
void FlowBound::confine(const Decisions& partial, int sweeps) {
  in_.resize(problem_.size());
  free_.resize(problem_.size());
  for (Index j = 0; j < problem_.size(); ++j) {
    in_[j] = partial[j] == Decision::kIn ? 1.0 : 0.0;
    free_[j] = partial[j] == Decision::kFree ? 1.0 : 0.0;
  }
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    work_ = (1.0 - in_.array() - free_.array()) * state_.least.array();
    pass_on(work_, state_.least);
    work_ = (1.0 - in_.array()) * state_.most.array();
    pass_on(work_, state_.most);
  }
  // A product that is offered loses the looks that would have come back to it.
  reach_ = (state_.most.array() * (1.0 - free_.array() * problem_.self.array()))
               .max(state_.least.array());
}

void FlowBound::certify() {
  const Vector& values = state_.values;
  if_in_ = problem_.prices - values;
  if_in_ = if_in_.cwiseProduct(state_.least).cwiseMax(if_in_.cwiseProduct(reach_)) - tolls_;
  if_out_ = onward_ - values;
  if_out_ = if_out_.cwiseProduct(state_.least).cwiseMax(if_out_.cwiseProduct(state_.most));
  work_ = if_out_ + in_.cwiseProduct(if_in_ - if_out_) +
          free_.cwiseProduct((if_in_ - if_out_).cwiseMax(0.0));
  const double size = state_.most.dot(values.cwiseAbs() + problem_.prices.cwiseAbs()) +
                      state_.multipliers.sum() * static_cast<double>(problem_.size());
  const double value = problem_.model.arrival().dot(values) + work_.sum() +
                       state_.multipliers.dot(problem_.room) + kFlowSafety * size;
  found_.if_in = found_.if_in.array().min(value + (if_in_ - work_).array());
  found_.if_out = found_.if_out.array().min(value + (if_out_ - work_).array());
  if (value < found_.value || std::isinf(found_.value)) {
    found_.value = std::min(found_.value, value);
    best_values_ = values;
    best_multipliers_ = state_.multipliers;
  }
}

// A free product's best value is the slope of the chord over its interval. The chord also says how
// much of the product the relaxation offers, and so whether each multiplier should rise or fall.
void FlowBound::improve() {
  share_.resize(problem_.size());
  for (Index j = 0; j < problem_.size(); ++j) {
    const double surplus = problem_.prices[j] - onward_[j], looks = state_.looks[j];
    const double least = state_.least[j], most = reach_[j];
    const double low = surplus * least - tolls_[j], high = surplus * most - tolls_[j];
    double share = free_[j] == 0.0 ? in_[j] : low > 0.0 ? 1.0 : 0.0;
    double value = onward_[j] + share * surplus, sales = share * looks;
    if (free_[j] != 0.0 && (low > 0.0) != (high > 0.0) && most > least) {
      const double along = std::clamp((looks - least) / (most - least), 0.0, 1.0);
      share = high > 0.0 ? along : 1.0 - along;
      sales = std::min(looks, share * (high > 0.0 ? most : least));
      value = onward_[j] + (std::max(high, 0.0) - std::max(low, 0.0)) / (most - least);
    }
    state_.values[j] += (free_[j] == 0.0 ? 1.0 : kDamping) * (value - state_.values[j]);
    share_[j] = share;
    work_[j] = looks - sales;
  }
  pass_on(work_, state_.looks);
  excess_.noalias() = problem_.rows.lazyProduct(share_) - problem_.room;
  for (Index r = 0; r < excess_.size(); ++r) {
    double& multiplier = state_.multipliers[r];
    if (multiplier == 0.0 && excess_[r] <= 0.0) continue;
    steps_[r] *= excess_[r] * last_excess_[r] < 0.0 ? kDown : kUp;
    multiplier = std::max(0.0, multiplier + steps_[r] * std::clamp(excess_[r], -1.0, 1.0));
  }
  last_excess_.swap(excess_);
}

}  // namespace overchoice::chain
