#pragma once

#include <optional>
#include <vector>

#include "optimize/rank_one/simplex.hpp"

namespace overchoice::rank_one {

/// A level this close to 0 or 1 counts as whole.
inline constexpr double kIntegral = 1e-7;

/// The sets made of `taken` and some of `free`, with a size and a weight in the given ranges.
struct Node {
  Ids taken, free;  ///< the latter in order
  Interval size, weight;
  double bound = kInfinity;  ///< on N / D
  double slope = 0.0;        ///< where the search for θ starts
};

/// The fractional optimum of a node under general rows.
class RowRelaxation {
 public:
  /// A fractional set: one level for each free product of the node.
  struct Point {
    std::vector<double> levels;
    Totals totals;
  };

  RowRelaxation(const Catalog& catalog, const Constraints& constraints, const Monitor& monitor,
                Executor& executor);

  /// Lowers the node's bound, to −∞ if it holds no set, and stops early at `enough`.
  void solve(Node& node, double enough);

  /// After a solve that did not stop early: the fractional optimum, and a line that no set of the
  /// node lies above, or within |reduced_cost(j)| of if it goes against that sign.
  const Point& point() const { return point_; }
  const Line& line() const { return line_; }
  double reduced_cost(Id j) const { return simplex_.reduced_cost(j); }

  /// The scaled rows: those of the constraints, then size, then weight.
  const Columns& columns() const { return columns_; }
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }

 private:
  bool restrict(Node& node);
  void solve_at(Node& node, double slope);
  void climb(Node& node, double enough);
  void bound_loss(Node& node, double enough);

  const Catalog& catalog_;
  const Monitor& monitor_;
  Index size_row_, weight_row_;
  Vector scales_, lower_, upper_;
  Columns columns_;
  Simplex simplex_;
  Vector costs_;
  Totals base_;
  Point point_;
  Line line_;
};

}  // namespace overchoice::rank_one
