#include "models/absorption.hpp"

#include <algorithm>

namespace overchoice {
namespace {

constexpr Index kUnblocked = 192;  // the matrix still fits the second-level cache
constexpr Index kPanel = 64;
constexpr Index kRowsPerTask = 128;
constexpr double kRowSumRounding = 4e-15;

}  // namespace

// The padding states have no links, and elimination gives them none.
Absorption::Absorption(Index size)
    : size_(size),
      padded_((size + 3) / 4 * 4),
      entries_(Vector::Zero(padded_ * (padded_ + 4))),
      inverse_pivot_(padded_),
      trapped_(padded_) {}

void Absorption::factor(const double* transitions, const double* exit, const double* stop,
                        Executor* executor) {
  const Factors view = factors();
  OVERCHOICE_KERNEL(load_rows)(view, transitions, exit, stop);
  if (padded_ <= kUnblocked) {
    OVERCHOICE_KERNEL(factor_panel)(view, {0, padded_});
    return;
  }
  Executor serial;
  Executor& workers = executor != nullptr ? *executor : serial;
  for (Index k = 0; k < padded_; k += kPanel) {
    const Span panel{k, std::min(k + kPanel, padded_)};
    OVERCHOICE_KERNEL(factor_panel)(view, panel);
    const Index tasks = (padded_ - panel.last + kRowsPerTask - 1) / kRowsPerTask;
    workers.for_each(tasks, [&](Index task, int) {
      const Index first = panel.last + task * kRowsPerTask;
      OVERCHOICE_KERNEL(update_rows)(view, panel, {first, std::min(first + kRowsPerTask, padded_)});
    });
  }
}

void require_finite_walk(const VectorView& solved) {
  require(solved.allFinite(),
          "customers would circle this chain more times than a double can count before they buy "
          "or leave; set negligible transitions to zero, give the rows some exit, or lower alpha");
}

Vector exit_probabilities(const Vector& row_sums) {
  return row_sums.unaryExpr(
      [](double sum) { return sum < 1.0 - kRowSumRounding ? 1.0 - sum : 0.0; });
}

}  // namespace overchoice
