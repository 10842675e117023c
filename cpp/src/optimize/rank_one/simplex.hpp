#pragma once

#include <cstdint>
#include <vector>

#include "optimize/rank_one/problem.hpp"

namespace overchoice::rank_one {

/// The nonzero coefficients of each product in a set of rows.
class Columns {
 public:
  struct Entry {
    Index row;
    double coefficient;
    bool operator==(const Entry& other) const {
      return row == other.row && coefficient == other.coefficient;
    }
  };
  struct Span {
    const Entry *first, *last;
    const Entry* begin() const { return first; }
    const Entry* end() const { return last; }
  };

  void push(Index row, double coefficient) {
    if (coefficient != 0.0) entries_.push_back({row, coefficient});
  }
  void end_column() { starts_.push_back(entries_.size()); }

  Index size() const { return static_cast<Index>(starts_.size()) - 1; }
  Span operator[](Id j) const {
    return {entries_.data() + starts_[j], entries_.data() + starts_[j + 1]};
  }
  double dot(Id j, const Vector& multipliers) const {
    double total = 0.0;
    for (const Entry& entry : (*this)[j]) total += entry.coefficient * multipliers[entry.row];
    return total;
  }
  void add_to(Vector& totals, Id j, double times) const {
    for (const Entry& entry : (*this)[j]) totals[entry.row] += times * entry.coefficient;
  }

 private:
  std::vector<Entry> entries_;
  std::vector<std::size_t> starts_{0};
};

/// Maximizes c·x over 0 ≤ x ≤ 1 and lower ≤ Ax ≤ upper, for few rows and many columns.
///
/// A general solver would do, but a search needs a solve in microseconds from the previous basis,
/// and a bound that owes nothing to tolerances. Here the dual simplex method only proposes row
/// multipliers. The bound is computed from them afresh and holds for any multipliers at all.
class Simplex {
 public:
  /// Rows should be scaled to coefficients of at most 1.
  Simplex(const Columns& columns, Index rows, const Monitor& monitor, Executor& executor);

  /// Sets the products that may be above zero, and the row limits, which must be finite.
  void restrict(const Ids& free, const Vector& lower, const Vector& upper);

  /// An upper bound on Σ costs[j] x_j, or −∞ if no x is feasible. `costs` is by product. Past the
  /// time limit it gives up early, with a weaker bound.
  double solve(const Vector& costs);

  /// The last solve's x_j, and what forcing x_j against the sign of this takes off its bound.
  double level(Id j) const;
  double reduced_cost(Id j) const { return reduced_[j]; }

 private:
  /// A nonbasic variable whose reduced cost reaches zero after this dual step.
  struct Breakpoint {
    double step, pivot;
    Id variable;
  };
  enum class Outcome { kPivoted, kStuck, kInfeasible };

  // Variables are the products and then one for each row's total, with column −e_row.
  Interval limits(Id variable) const;
  double dot(Id variable, const Vector& multipliers) const;
  void add_to(Vector& totals, Id variable, double times) const;

  void reset_basis();
  void apply_inverse(Vector& result);
  void price(const Vector& costs);
  Outcome pivot(Index row, double excess);
  double dual_bound(const Vector* costs, const Vector& multipliers);

  const Columns& columns_;
  Id products_;
  Index rows_;
  const Monitor& monitor_;
  Executor& executor_;
  Ids free_, variables_;
  std::vector<std::uint8_t> is_free_, at_upper_;
  Vector lower_, upper_;

  Ids basis_, row_of_, tight_;
  Matrix inverse_;
  Index pivots_ = 0;
  Vector levels_, multipliers_, reduced_;
  Vector ray_, column_, totals_;
  std::vector<Breakpoint> breakpoints_;
};

}  // namespace overchoice::rank_one
