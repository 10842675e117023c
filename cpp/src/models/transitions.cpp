#include "overchoice/models/transitions.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "models/absorption.hpp"

namespace overchoice {
namespace {

constexpr Index kEntriesPerTask = Index{1} << 16;
constexpr Index kMostTasks = 32;

Index task_count(Index stored) {
  return std::clamp<Index>(stored / kEntriesPerTask, 1, kMostTasks);
}

/// Calls `work(task, rows)` on consecutive spans that cover `size` rows.
template <class Work>
void for_each_span(Index size, Index tasks, Executor& executor, const Work& work) {
  if (tasks == 1) return work(0, Span{0, size});
  executor.for_each(tasks, [&](Index task, int) {
    work(task, Span{size * task / tasks, size * (task + 1) / tasks});
  });
}

void multiply_sparse(const SparseRows& matrix, const Vector& x, Vector& out, Executor& executor) {
  const Index tasks = task_count(static_cast<Index>(matrix.values.size()));
  for_each_span(x.size(), tasks, executor, [&](Index, Span rows) {
    for (Index i = rows.first; i < rows.last; ++i) {
      double sum = 0.0;
      for (auto at = matrix.starts[i]; at < matrix.starts[i + 1]; ++at) {
        sum += matrix.values[at] * x[matrix.columns[at]];
      }
      out[i] = sum;
    }
  });
}

SparseRows transpose(const SparseRows& matrix, Index size) {
  SparseRows result{std::vector<std::int64_t>(size + 1), matrix.columns, matrix.values};
  for (const auto column : matrix.columns) ++result.starts[column + 1];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  std::vector<std::int64_t> next = result.starts;
  for (Index i = 0; i < size; ++i) {
    for (auto at = matrix.starts[i]; at < matrix.starts[i + 1]; ++at) {
      const auto place = next[matrix.columns[at]]++;
      result.columns[place] = static_cast<std::int32_t>(i);
      result.values[place] = matrix.values[at];
    }
  }
  return result;
}

}  // namespace

Transitions::Transitions(Matrix dense) : size_(dense.rows()), dense_(std::move(dense)) {
  require(size_ > 0 && dense_.cols() == size_, "transitions must be square and not empty");
  exit_ = exit_probabilities(dense_.rowwise().sum());
}

Transitions::Transitions(SparseRows sparse)
    : size_(static_cast<Index>(sparse.starts.size()) - 1), rows_(std::move(sparse)) {
  const auto& [starts, columns, values] = rows_;
  require(size_ > 0 && starts.front() == 0 && std::is_sorted(starts.begin(), starts.end()) &&
              starts.back() == stored() && columns.size() == values.size(),
          "the row starts of sparse transitions do not match their entries");
  require(std::all_of(columns.begin(), columns.end(), [&](Index j) { return j >= 0 && j < size_; }),
          "sparse transitions have a column out of range");
  columns_ = transpose(rows_, size_);
  Vector sums;
  Executor serial;
  multiply(Vector::Ones(size_), sums, serial);
  exit_ = exit_probabilities(sums);
}

Matrix Transitions::to_dense() const {
  Matrix result = Matrix::Zero(size_, size_);
  for (Index i = 0; i < size_; ++i) {
    for_each_in_row(i, [&](Index j, double value) { result(i, j) += value; });
  }
  return result;
}

void Transitions::multiply(const Vector& x, Vector& out, Executor& executor) const {
  out.resize(size_);
  if (!is_dense()) return multiply_sparse(rows_, x, out, executor);
  for_each_span(size_, task_count(stored()), executor, [&](Index, Span rows) {
    OVERCHOICE_KERNEL(multiply)({dense_.data(), size_, size_}, rows, x.data(), out.data());
  });
}

void Transitions::multiply_transposed(const Vector& x, Vector& out, Executor& executor) const {
  out.resize(size_);
  if (!is_dense()) return multiply_sparse(columns_, x, out, executor);
  const Index tasks = task_count(stored());
  Matrix shares(tasks - 1, size_);
  for_each_span(size_, tasks, executor, [&](Index task, Span rows) {
    double* share = task == 0 ? out.data() : shares.row(task - 1).data();
    OVERCHOICE_KERNEL(multiply_transposed)({dense_.data(), size_, size_}, rows, x.data(), share);
  });
  for (Index task = 1; task < tasks; ++task) out += shares.row(task - 1).transpose();
}

}  // namespace overchoice
