#include "explorer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "program.hpp"

namespace overchoice::low_rank {
namespace {

/// How often a cell is bounded again because its solution broke rows that had no multiplier.
constexpr int kMostRowPasses = 3;
/// Splitting a flow does more for the bound than its share of the errors suggests.
constexpr double kFlowPreference = 1.5;
/// A gap of this share of the bound is seldom one between fractions and sets.
constexpr double kWideGap = 0.02;
constexpr double kFirstStates = 256.0;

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
      Relaxation::applies(cell) && (closer_ == Closer::kProgram || free >= 2 * problem_.rank);
  Stopping stopping{};
  if (cell.walks_help || !relaxes) {
    stopping = stopping_bound(problem_, cell, deadline_);
    if (closes(cell, stopping.bound)) return std::move(outcome_);
    offer(cell.decisions, stopping.gains, root);
    if (closes(cell, stopping.bound)) return std::move(outcome_);
    if (cell.multipliers.size() == 0) cell.multipliers = first_multipliers(problem_, stopping);
    cell.walks_help = !relaxes || stopping.bound - target() <= 3.0 * (cell.bound - target());
  }
  if (relaxes) {
    relax(cell);
  } else {
    branch(cell, stopping.gains);
  }
  return std::move(outcome_);
}

void Explorer::relax(Cell& cell) {
  Relaxation::Diagnosis diagnosis;
  for (int pass = 0; pass < kMostRowPasses; ++pass) {
    if (closes(cell, relaxation_.solve(cell, target(), deadline_))) return;
    if (std::isinf(relaxation_.bound())) return branch(cell, problem_.prices);
    diagnosis = relaxation_.diagnose();
    if (!relaxation_.watch_broken_rows(diagnosis.offered, cell) || deadline_.passed()) break;
  }
  offer(cell.decisions, diagnosis.offered.array() - 0.5, false);
  if (closes(cell, relaxation_.bound())) return;

  const Vector before = cell.upper - cell.lower;
  outcome_.closed = std::max(outcome_.closed, relaxation_.shrink(cell, target()));
  const Vector kept = (cell.upper - cell.lower).array() / (before.array() + 1e-280);
  if (const auto side = side_to_blame(cell, diagnosis, kept)) {
    split(cell, *side);
  } else if (closer_ == Closer::kProgram) {
    program(cell, diagnosis);
  } else {
    const auto x = diagnosis.offered.array();
    branch(cell, diagnosis.weight.array() * (x.min(1.0 - x) + 0.2 * x + 1e-6), diagnosis.offered);
  }
}

/// The side to split, if the box's width explains much of the gap. `kept` is the share of each side
/// that is left since the diagnosis.
std::optional<Index> Explorer::side_to_blame(const Cell& cell,
                                             const Relaxation::Diagnosis& diagnosis,
                                             const Vector& kept) const {
  // Halving all 2K sides takes 4^K cells, which only pays where there are many more sets than that.
  // And where fractions tie with the best set, halving never ends, so its depth is limited too.
  if (cell.free_count() <= std::max(problem_.rank * problem_.rank, cell.splits))
    return std::nullopt;
  const double gap = relaxation_.bound() - target();
  Vector blame = diagnosis.errors;
  if (blame.sum() <= 0.4 * gap) {
    // Those errors are priced by the multipliers, which can be blind in a very wide cell, and
    // are when prices are equal. There the relaxation's solution earns much less than it claims.
    blame = diagnosis.sensitivity;
    const bool wide = blame.sum() > 20.0 * gap || gap > kWideGap * std::abs(relaxation_.bound());
    if (!wide || relaxation_.bound() - problem_.revenue(diagnosis.offered) <= 0.6 * gap) {
      return std::nullopt;
    }
  }
  blame.array() *= kept.array();
  blame.tail(problem_.rank) *= kFlowPreference;
  Index side = 0;
  if (blame.maxCoeff(&side) > 0.0 && divisible(cell, side)) return side;
  return std::nullopt;
}

void Explorer::program(Cell& cell, const Relaxation::Diagnosis& diagnosis) {
  // The budget grows with each failure, so that a small enough cell is worked to the end.
  const double states = kFirstStates * std::pow(1.5, std::min(cell.failed_programs, 36));
  const ProgramBudget budget{static_cast<std::size_t>(states), program_bytes_};
  const double bound = run_program(problem_, cell, relaxation_, target(), budget,
                                   outcome_.incumbent, deadline_, outcome_.states);
  if (closes(cell, bound)) return;

  // The number of products that may be branched on depends on the rank alone, so the cost stays
  // polynomial in the number of products.
  const bool few = cell.free_count() <= problem_.rank * problem_.rank + 8;
  Index side = 0;
  if (!few && diagnosis.sensitivity.maxCoeff(&side) > 0.0 && divisible(cell, side)) {
    if (std::isinf(bound)) ++cell.failed_programs;
    split(cell, side);
  } else {
    branch(cell, diagnosis.weight, diagnosis.offered);
  }
}

void Explorer::split(Cell& cell, Index side) {
  ++cell.splits;
  outcome_.split = true;
  Cell other = cell;
  // A flow can span many orders of magnitude, so long sides are halved on a logarithmic scale.
  const double lower = cell.lower[side], upper = cell.upper[side];
  const double middle =
      upper > 8.0 * (1.0 + lower) ? std::sqrt((1.0 + lower) * upper) : 0.5 * (lower + upper);
  other.lower[side] = cell.upper[side] = middle;
  outcome_.children.push_back(std::move(cell));
  outcome_.children.push_back(std::move(other));
}

/// Branches on the free product with the highest score. A cell with none goes back as it is.
///
/// A set may as well take twins by falling price, so the question is how many of them it takes:
/// more than `offered`, the relaxation's solution if there is one, has of them, or not.
void Explorer::branch(Cell& cell, const Vector& scores, const Vector& offered) {
  Index chosen = -1;
  for (Index j = 0; j < problem_.size; ++j) {
    if (cell.decisions[j] != Decision::kFree) continue;
    if (chosen < 0 || scores[j] > scores[chosen]) chosen = j;
  }
  if (chosen >= 0) {
    std::vector<Index> twins;
    double taken = 0.0;
    for (Index j = 0; j < problem_.size; ++j) {
      if (cell.decisions[j] != Decision::kFree || !problem_.twins(j, chosen)) continue;
      twins.push_back(j);
      if (offered.size() > 0) taken += offered[j];
    }
    sort_by_falling(problem_.prices, twins);
    const std::size_t edge = std::min(static_cast<std::size_t>(taken), twins.size() - 1);
    cell.walks_help = true;
    Cell fewer = cell;
    for (std::size_t i = 0; i < twins.size(); ++i) {
      if (i <= edge) cell.decisions[twins[i]] = Decision::kIn;
      if (i >= edge) fewer.decisions[twins[i]] = Decision::kOut;
    }
    outcome_.children.push_back(std::move(fewer));
  }
  outcome_.children.push_back(std::move(cell));
}

}  // namespace overchoice::low_rank
