#include "explorer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "program.hpp"

namespace overchoice::low_rank {
namespace {

/// Whether halving a side would leave two smaller cells.
bool divisible(const Cell& cell, Index side) {
  return cell.upper[side] - cell.lower[side] > 1e-10 * cell.upper[side] + 1e-100;
}

}  // namespace

Vector first_multipliers(const Problem& problem, const Stopping& stopping) {
  Vector multipliers = Vector::Zero(2 * problem.rank + problem.rows.rows());
  multipliers.head(problem.rank) = stopping.values;
  return multipliers;
}

Explorer::Explorer(const Problem& problem, Closer closer, double epsilon, std::size_t program_bytes,
                   const Deadline& deadline)
    : problem_(problem),
      closer_(closer),
      epsilon_(epsilon),
      program_bytes_(program_bytes),
      deadline_(deadline),
      relaxation_(problem) {}

/// A part of a cell whose bound is no higher needs no more work. Before there is an incumbent, that
/// is a bound that only an empty part can have.
double Explorer::target() const {
  const double revenue = outcome_.incumbent.revenue;
  return std::isinf(revenue) ? problem_.least_revenue - 1e-3 : cutoff(revenue, epsilon_);
}

bool Explorer::closes(Cell& cell, double bound) {
  cell.bound = std::min(cell.bound, bound);
  if (cell.bound > target()) return false;
  outcome_.closed = std::max(outcome_.closed, cell.bound);
  return true;
}

void Explorer::offer(const Decisions& decisions, const Vector& scores, bool always_polish) {
  Incumbent found;
  if (!always_polish) found.revenue = outcome_.incumbent.revenue;
  if (!found.consider(problem_, round_scores(problem_, decisions, scores))) return;
  polish(problem_, found, deadline_);
  if (found.revenue > outcome_.incumbent.revenue) outcome_.incumbent = std::move(found);
}

Outcome Explorer::explore(Cell cell, const Incumbent& incumbent) {
  outcome_ = {incumbent, -kInfinity, {}};
  const bool root = std::isinf(cell.bound);
  if (!contract(problem_, cell)) return std::move(outcome_);
  const Index free = cell.free_count();
  if (free == 0) {
    offer(cell.decisions, Vector(), false);
    return std::move(outcome_);
  }
  const bool relaxes =
      Relaxation::applies(cell) && (closer_ == Closer::kProgram || free > 2 * problem_.rank);
  Stopping stopping{kInfinity, {}, {}};
  if (cell.stopping_helps || !relaxes) {
    stopping = stopping_bound(problem_, cell, deadline_);
    if (closes(cell, stopping.bound)) return std::move(outcome_);
    offer(cell.decisions, stopping.gains, root);
    if (closes(cell, stopping.bound)) return std::move(outcome_);
    if (cell.multipliers.size() == 0) cell.multipliers = first_multipliers(problem_, stopping);
    cell.stopping_helps = stopping.bound - target() <= 3 * (cell.bound - target());
  }
  if (relaxes) {
    relax(cell);
  } else {
    branch(cell, stopping.gains);
  }
  return std::move(outcome_);
}

void Explorer::relax(Cell& cell) {
  if (closes(cell, relaxation_.solve(cell, target(), deadline_))) return;
  if (std::isinf(relaxation_.bound())) return branch(cell, problem_.prices);
  const Relaxation::Diagnosis diagnosis = relaxation_.diagnose(cell);
  offer(cell.decisions, diagnosis.offered.array() - 0.5, false);
  if (closes(cell, kInfinity)) return;
  const Vector before = cell.upper - cell.lower;
  outcome_.closed = std::max(outcome_.closed, relaxation_.shrink(cell, target()));

  Index side = 0;
  const Vector kept = (cell.upper - cell.lower).array() / (before.array() + 1e-280);
  diagnosis.errors.cwiseProduct(kept).maxCoeff(&side);
  const double gap = relaxation_.bound() - target();
  const bool box_matters = diagnosis.errors.sum() > 0.4 * gap && divisible(cell, side) &&
                           cell.free_count() > 6 * problem_.rank;
  if (box_matters) {
    split(cell, side);
  } else if (closer_ == Closer::kProgram) {
    program(cell, diagnosis);
  } else {
    const auto x = diagnosis.offered.array();
    branch(cell, diagnosis.weight.array() * (x.min(1.0 - x) + 0.01 * x + 1e-6));
  }
}

void Explorer::program(Cell& cell, const Relaxation::Diagnosis& diagnosis) {
  // The budget grows with each failure, so that a small enough cell is always worked to the end.
  const double states = 2048 * std::pow(1.5, std::min(cell.failed_programs, 30));
  const ProgramBudget budget{static_cast<std::size_t>(states), program_bytes_};
  const double bound =
      run_program(problem_, cell, relaxation_, target(), budget, outcome_.incumbent, deadline_);
  if (closes(cell, bound)) return;
  if (std::isinf(bound)) ++cell.failed_programs;
  Index side = 0;
  if (diagnosis.sensitivity.maxCoeff(&side) > 0.0 && divisible(cell, side)) {
    split(cell, side);
  } else {
    branch(cell, diagnosis.weight);
  }
}

void Explorer::split(Cell& cell, Index side) {
  Cell other = cell;
  other.lower[side] = cell.upper[side] = 0.5 * (cell.lower[side] + cell.upper[side]);
  outcome_.children.push_back(std::move(cell));
  outcome_.children.push_back(std::move(other));
}

/// Branches on the free product with the highest score. A cell with none goes back as it is.
void Explorer::branch(Cell& cell, const Vector& scores) {
  Index chosen = -1;
  for (Index j = 0; j < problem_.size; ++j) {
    if (cell.decisions[j] != Decision::kFree) continue;
    if (chosen < 0 || scores[j] > scores[chosen]) chosen = j;
  }
  if (chosen >= 0) {
    cell.decisions[chosen] = Decision::kIn;
    outcome_.children.push_back(cell);
    cell.decisions[chosen] = Decision::kOut;
  }
  outcome_.children.push_back(std::move(cell));
}

}  // namespace overchoice::low_rank
