#include "optimize/rank_one/simplex.hpp"

#include <tuple>

namespace overchoice::rank_one {
namespace {

constexpr Id kNonbasic = -1;
constexpr double kFeasible = 1e-11;
constexpr double kSmallestPivot = 1e-9;

}  // namespace

Simplex::Simplex(const Columns& columns, Index rows, const Monitor& monitor, Executor& executor)
    : columns_(columns),
      products_(static_cast<Id>(columns.size())),
      rows_(rows),
      monitor_(monitor),
      executor_(executor),
      is_free_(products_, 0),
      at_upper_(products_ + rows, 0),
      row_of_(products_ + rows, kNonbasic),
      levels_(rows),
      multipliers_(rows),
      reduced_(Vector::Zero(products_ + rows)),
      ray_(rows),
      column_(rows),
      totals_(rows) {
  reset_basis();
}

void Simplex::restrict(const Ids& free, const Vector& lower, const Vector& upper) {
  for (const Id j : free_) is_free_[j] = 0;
  variables_ = free_ = free;
  for (const Id j : free_) is_free_[j] = 1;
  for (Id row = 0; row < rows_; ++row) variables_.push_back(products_ + row);
  lower_ = lower;
  upper_ = upper;
}

double Simplex::solve(const Vector& costs) {
  // Starting over now and then sheds the rounding error that the inverse has gathered.
  if (pivots_ > 1000 + 20 * rows_) reset_basis();
  for (Index round = 0;; ++round) {
    price(costs);
    Index worst = -1;
    double excess = kFeasible;
    for (Index row = 0; row < rows_; ++row) {
      const double outside = levels_[row] - limits(basis_[row]).clamp(levels_[row]);
      if (std::abs(outside) > std::abs(excess)) std::tie(worst, excess) = std::tuple(row, outside);
    }
    executor_.checkpoint();
    if (worst < 0 || round > 50 + 10 * rows_ || (round > 4 && monitor_.out_of_time())) break;
    const Outcome outcome = pivot(worst, excess);
    if (outcome == Outcome::kInfeasible) return -kInfinity;
    if (outcome == Outcome::kStuck) break;
  }
  if (!multipliers_.allFinite()) {
    reset_basis();
    price(costs);
  }
  return dual_bound(&costs, multipliers_);
}

double Simplex::level(Id j) const {
  if (row_of_[j] == kNonbasic) return at_upper_[j];
  return Interval{0.0, 1.0}.clamp(levels_[row_of_[j]]);
}

Interval Simplex::limits(Id variable) const {
  if (variable < products_) return {0.0, is_free_[variable] ? 1.0 : 0.0};
  return {lower_[variable - products_], upper_[variable - products_]};
}

double Simplex::dot(Id variable, const Vector& multipliers) const {
  return variable < products_ ? columns_.dot(variable, multipliers)
                              : -multipliers[variable - products_];
}

void Simplex::add_to(Vector& totals, Id variable, double times) const {
  if (variable < products_) {
    columns_.add_to(totals, variable, times);
  } else {
    totals[variable - products_] -= times;
  }
}

void Simplex::reset_basis() {
  for (const Id variable : basis_) row_of_[variable] = kNonbasic;
  basis_.clear();
  for (Id row = 0; row < rows_; ++row) {
    basis_.push_back(products_ + row);
    row_of_[products_ + row] = row;
  }
  inverse_ = -Matrix::Identity(rows_, rows_);
  pivots_ = 0;
}

/// Multiplies `totals_`. Most rows are slack, and their columns of the inverse are unit vectors.
void Simplex::apply_inverse(Vector& result) {
  result.setZero();
  tight_.clear();
  for (Id row = 0; row < rows_; ++row) {
    if (const Id place = row_of_[products_ + row]; place != kNonbasic) {
      result[place] = -totals_[row];
    } else if (totals_[row] != 0.0) {
      tight_.push_back(row);
    }
  }
  for (Index place = 0; place < rows_; ++place) {
    double sum = 0.0;
    for (const Id row : tight_) sum += inverse_(place, row) * totals_[row];
    result[place] += sum;
  }
}

/// Every variable has two finite limits, so any basis is dual feasible once the nonbasic variables
/// sit at the limit that their reduced cost asks for.
void Simplex::price(const Vector& costs) {
  multipliers_.setZero();
  for (Index row = 0; row < rows_; ++row) {
    if (basis_[row] < products_) multipliers_ += costs[basis_[row]] * inverse_.row(row).transpose();
  }
  totals_.setZero();
  const double largest = multipliers_.cwiseAbs().maxCoeff();
  for (const Id variable : variables_) {
    if (row_of_[variable] != kNonbasic) continue;
    const double cost = variable < products_ ? costs[variable] : 0.0;
    const double reduced = reduced_[variable] = cost - dot(variable, multipliers_);
    if (std::abs(reduced) > 1e-14 * (std::abs(cost) + largest)) at_upper_[variable] = reduced > 0.0;
    const Interval range = limits(variable);
    const double level = at_upper_[variable] ? range.high : range.low;
    if (level != 0.0) add_to(totals_, variable, -level);
  }
  apply_inverse(levels_);
}

/// Sends the basic variable of `row`, which is `excess` past a limit, to that limit. Variables
/// whose breakpoints come first change sides for as long as that does not use the excess up.
Simplex::Outcome Simplex::pivot(Index row, double excess) {
  ray_ = (excess > 0.0 ? -1.0 : 1.0) * inverse_.row(row).transpose();
  breakpoints_.clear();
  for (const Id variable : variables_) {
    if (row_of_[variable] != kNonbasic) continue;
    const double side = at_upper_[variable] ? 1.0 : -1.0, help = side * dot(variable, ray_);
    if (help <= kSmallestPivot) continue;
    breakpoints_.push_back({std::max(0.0, side * reduced_[variable]) / help, help, variable});
  }
  const auto later = [](const Breakpoint& a, const Breakpoint& b) {
    return std::tie(a.step, b.pivot, a.variable) > std::tie(b.step, a.pivot, b.variable);
  };
  std::make_heap(breakpoints_.begin(), breakpoints_.end(), later);
  Id entering = kNonbasic;
  double remaining = std::abs(excess);
  for (auto end = breakpoints_.end(); end != breakpoints_.begin() && entering == kNonbasic; --end) {
    const Breakpoint next = breakpoints_.front();
    std::pop_heap(breakpoints_.begin(), end, later);
    const Interval range = limits(next.variable);
    remaining -= next.pivot * (range.high - range.low);
    if (remaining <= kFeasible) {
      entering = next.variable;
    } else {
      at_upper_[next.variable] ^= 1U;
    }
  }
  if (entering == kNonbasic) {
    return dual_bound(nullptr, ray_) < 0.0 ? Outcome::kInfeasible : Outcome::kStuck;
  }

  totals_.setZero();
  add_to(totals_, entering, 1.0);
  apply_inverse(column_);
  inverse_.row(row) /= column_[row];
  for (Index other = 0; other < rows_; ++other) {
    if (other != row && column_[other] != 0.0) {
      inverse_.row(other) -= column_[other] * inverse_.row(row);
    }
  }
  at_upper_[basis_[row]] = excess > 0.0;
  row_of_[basis_[row]] = kNonbasic;
  row_of_[basis_[row] = entering] = static_cast<Id>(row);
  ++pivots_;
  return Outcome::kPivoted;
}

/// Weak duality, rounded up. With no costs, a negative result proves that nothing is feasible.
double Simplex::dual_bound(const Vector* costs, const Vector& multipliers) {
  double bound = 0.0, magnitude = 0.0;
  for (Index row = 0; row < rows_; ++row) {
    const double term = multipliers[row] * (multipliers[row] > 0.0 ? upper_[row] : lower_[row]);
    bound += term;
    magnitude += std::abs(term);
  }
  for (const Id j : free_) {
    double reduced = costs ? (*costs)[j] : 0.0, size = std::abs(reduced);
    for (const Columns::Entry& entry : columns_[j]) {
      const double term = entry.coefficient * multipliers[entry.row];
      reduced -= term;
      size += std::abs(term);
    }
    reduced_[j] = reduced;
    bound += std::max(0.0, reduced);
    if (reduced > -1e-15 * size) magnitude += size;
  }
  return bound + 4e-15 * magnitude;
}

}  // namespace overchoice::rank_one
