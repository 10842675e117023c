#pragma once

#include <cstdint>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/types.hpp"

namespace overchoice {

/// Compressed sparse rows: row i has the entries `starts[i]` up to `starts[i + 1]`.
struct SparseRows {
  std::vector<std::int64_t> starts;
  std::vector<std::int32_t> columns;
  std::vector<double> values;
};

/// The n×n transition matrix P, dense or sparse, with rows that sum to at most one.
class Transitions {
 public:
  explicit Transitions(Matrix dense);
  explicit Transitions(SparseRows sparse);

  Index size() const { return size_; }
  bool is_dense() const { return rows_.starts.empty(); }
  Index stored() const {
    return is_dense() ? size_ * size_ : static_cast<Index>(rows_.values.size());
  }
  /// Empty unless `is_dense()`.
  const Matrix& dense() const { return dense_; }
  Matrix to_dense() const;

  /// The chance of leaving from each product, 1 − P·1; zero where that is rounding error.
  const Vector& exit() const { return exit_; }

  /// out = P x
  void multiply(const Vector& x, Vector& out, Executor& executor) const;
  /// out = Pᵀ x
  void multiply_transposed(const Vector& x, Vector& out, Executor& executor) const;

  /// Calls `visit(j, P_ij)` for each positive entry of row i.
  template <class Visit>
  void for_each_in_row(Index i, const Visit& visit) const {
    for_each_in_line(rows_, i, [&](Index j) { return dense_(i, j); }, visit);
  }
  /// Calls `visit(i, P_ij)` for each positive entry of column j.
  template <class Visit>
  void for_each_in_column(Index j, const Visit& visit) const {
    for_each_in_line(columns_, j, [&](Index i) { return dense_(i, j); }, visit);
  }

 private:
  template <class Entry, class Visit>
  void for_each_in_line(const SparseRows& lines, Index line, const Entry& entry,
                        const Visit& visit) const {
    if (is_dense()) {
      for (Index other = 0; other < size_; ++other) {
        if (entry(other) > 0.0) visit(other, entry(other));
      }
      return;
    }
    for (auto at = lines.starts[line]; at < lines.starts[line + 1]; ++at) {
      if (lines.values[at] > 0.0) visit(Index{lines.columns[at]}, lines.values[at]);
    }
  }

  Index size_;
  Matrix dense_;
  SparseRows rows_, columns_;
  Vector exit_;
};

}  // namespace overchoice
