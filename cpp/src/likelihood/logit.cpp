#include "overchoice/likelihood/logit.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include "likelihood/logit_block.hpp"

namespace overchoice {
namespace {

constexpr Index kBlockRows = 512;
constexpr Index kBlockVisits = 256;
constexpr Index kBlocksPerTask = 32;
// Each task sums into a curvature of its own, so wide models are cut into fewer tasks.
constexpr Index kCurvatureEntries = 32'000'000;
constexpr Index kMaxTasks = 1024;

Index round_up(Index count, Index step) { return (count + step - 1) / step * step; }

template <class T>
T* offset_or_null(T* array, Index offset) {
  return array == nullptr ? nullptr : array + offset;
}

/// Hands out stretches of a column, in order: in place where it can, and else as a copy.
class ColumnReader {
 public:
  ColumnReader(const DenseColumn& column, Index most_rows)
      : column_(&column), copy_(most_rows, 1.0) {}

  /// Points `now` at `rows` values from `first` on, and `upcoming` at the ones after, if any.
  void read(Index first, Index rows, const double*& now, const double*& upcoming) {
    now = upcoming = copy_.data();
    if (column_->empty() || rows == 0) return;
    for (Index done = 0; done < rows;) {
      const ColumnChunk& chunk = seek(first + done);
      const Index at = first + done - start_, count = std::min(rows - done, chunk.size - at);
      if (chunk.doubles == nullptr) {
        std::copy_n(chunk.floats + at, count, copy_.data() + done);
      } else if (count < rows) {
        std::copy_n(chunk.doubles + at, count, copy_.data() + done);
      } else {
        now = chunk.doubles + at;
        upcoming = at + 2 * rows <= chunk.size ? now + rows : now;
      }
      done += count;
    }
  }

 private:
  const ColumnChunk& seek(Index row) {
    while (row >= start_ + (*column_)[chunk_].size) start_ += (*column_)[chunk_++].size;
    return (*column_)[chunk_];
  }

  const DenseColumn* column_;
  std::vector<double> copy_;
  Index chunk_ = 0, start_ = 0;
};

/// One thread's scratch space. It must be given its blocks in increasing order.
class Worker {
 public:
  /// `side` is that of the curvature if it is square, and else 0.
  Worker(const LogitData& data, const VectorView& parameters, Curvature curvature,
         const double* direction, Index side, Index most_rows)
      : data_(data),
        dense_(data.dense.size()),
        upcoming_(data.dense.size()),
        columns_(data.sparse.size()),
        values_(data.sparse.size()),
        sums_(side),
        touched_(side),
        seen_(side) {
    for (const DenseColumn& column : data.dense) readers_.emplace_back(column, most_rows);
    block_.dense_count = Index(dense_.size());
    block_.dense = dense_.data();
    block_.upcoming = upcoming_.data();
    block_.sparse_count = Index(columns_.size());
    block_.sparse_columns = columns_.data();
    block_.sparse_values = values_.data();
    block_.size = parameters.size();
    block_.parameters = parameters.data();
    block_.can_leave = data.can_leave;
    block_.score_products = curvature == Curvature::kScoreProducts;
    block_.outline = curvature == Curvature::kOutline;
    block_.direction = direction;

    const Index copies = side == 0 ? 0 : round_up(block_.dense_count, LogitBlock::kTile);
    block_.row_stride = round_up(most_rows + LogitBlock::kSlack, kLine);
    block_.visit_stride = round_up(kBlockVisits + LogitBlock::kSlack, kLine);
    const Index by_row = (LogitBlock::kRowArrays + copies) * block_.row_stride;
    scratch_.resize(by_row + (LogitBlock::kVisitArrays + copies) * block_.visit_stride + kLine);
    void* start = scratch_.data();
    std::size_t space = scratch_.size() * sizeof(double);
    block_.by_row = static_cast<double*>(std::align(kLine * sizeof(double), 1, start, space));
    block_.by_visit = block_.by_row + by_row;
    block_.sparse_sums = sums_.data();
    block_.sparse_touched = touched_.data();
    block_.sparse_seen = seen_.data();
  }

  /// Adds the visits from `first` up to `last` to `sum`.
  void add(Index first, Index last, const LogitDetail& detail, LogitSum& sum) {
    const Index row = data_.offsets[first];
    block_.visits = last - first;
    block_.rows = data_.offsets[last] - row;
    block_.offsets = data_.offsets + first;
    block_.choices = data_.choices + first;
    block_.weights = offset_or_null(data_.weights, first);
    block_.forced = offset_or_null(data_.forced, first);
    block_.shares = offset_or_null(data_.shares, row);
    for (std::size_t k = 0; k < readers_.size(); ++k) {
      readers_[k].read(row, block_.rows, dense_[k], upcoming_[k]);
    }
    for (std::size_t s = 0; s < columns_.size(); ++s) {
      columns_[s] = data_.sparse[s].columns + row;
      values_[s] = offset_or_null(data_.sparse[s].values, row);
    }
    block_.value = &sum.value;
    block_.gradient = sum.gradient.data();
    block_.curvature = sum.curvature.size() > 0 ? sum.curvature.data() : nullptr;
    block_.min_log_weight = &sum.min_log_weight;
    block_.max_log_weight = &sum.max_log_weight;
    block_.probabilities = offset_or_null(detail.probabilities, row);
    block_.no_purchase = offset_or_null(detail.no_purchase, first);
    block_.residuals = offset_or_null(detail.residuals, row);
    block_.shape_scores = offset_or_null(detail.shape_scores, 2 * first);
    OVERCHOICE_KERNEL(add_logit_block)(block_);
  }

 private:
  static constexpr Index kLine = 8;  // Doubles in a cache line.

  const LogitData& data_;
  LogitBlock block_{};
  std::vector<ColumnReader> readers_;
  std::vector<const double*> dense_, upcoming_;
  std::vector<const std::int32_t*> columns_;
  std::vector<const double*> values_;
  std::vector<double> scratch_, sums_;
  std::vector<std::int32_t> touched_;
  std::vector<std::uint8_t> seen_;
};

void check_columns(const LogitData& data, Index offers) {
  for (const DenseColumn& column : data.dense) {
    Index size = 0;
    for (const ColumnChunk& chunk : column) size += chunk.size;
    require(column.empty() || size == offers, "a feature column must have one value an offer");
  }
  require(data.sparse_columns >= 0, "the number of sparse columns must not be negative");
  for (const SparseEntries& entries : data.sparse) {
    std::int32_t last = -1;
    for (Index i = 0; i < offers; ++i) last = std::max(last, entries.columns[i]);
    require(last < data.sparse_columns, "a sparse entry lies past the last column");
  }
}

/// As many as keep the adding up of their own sums cheap beside the pass.
Index task_count(Index blocks, Index offers, Index size, Index columns, bool is_square) {
  Index most = std::clamp<Index>(kCurvatureEntries / (size * size), 1, kMaxTasks);
  for (Index more = 2; !is_square && more <= kMaxTasks; more *= 2) {
    // Two tasks pay even if their sums are as long as the log.
    const Index allowed = more == 2 ? 8 * offers : offers;
    if (more * size * (columns + 1) <= allowed) most = std::max(most, more);
  }
  return std::clamp<Index>(blocks / kBlocksPerTask, 1, most);
}

}  // namespace

LogitLikelihood::LogitLikelihood(LogitData data) : data_(std::move(data)), blocks_{0} {
  const std::int64_t* offsets = data_.offsets;
  require(data_.visits >= 0 && offsets != nullptr && offsets[0] == 0, "offsets must start at 0");
  for (Index t = 0; t < data_.visits; ++t) {
    require(offsets[t + 1] >= offsets[t], "offsets must not decrease");
    require(data_.choices[t] < offsets[t + 1] - offsets[t], "a choice lies outside its visit");
    const Index first = blocks_.back();
    if (t > first && (offsets[t + 1] - offsets[first] > kBlockRows || t - first == kBlockVisits)) {
      blocks_.push_back(t);
    }
    block_rows_ = std::max<Index>(block_rows_, offsets[t + 1] - offsets[blocks_.back()]);
  }
  if (data_.visits > 0) blocks_.push_back(data_.visits);
  check_columns(data_, offers());
}

LogitSum LogitLikelihood::evaluate(const VectorView& parameters, Curvature curvature,
                                   Executor& executor, const LogitDetail& detail) const {
  return pass(parameters, curvature, nullptr, executor, detail);
}

Vector LogitLikelihood::multiply(const VectorView& parameters, Curvature curvature,
                                 const VectorView& direction, Executor& executor) const {
  require(curvature == Curvature::kHessian || curvature == Curvature::kScoreProducts,
          "only the Hessian and the score products can be multiplied");
  require(direction.size() == parameters.size(), "a direction must have one entry a parameter");
  return pass(parameters, curvature, direction.data(), executor, {}).curvature.col(0);
}

LogitSum LogitLikelihood::pass(const VectorView& parameters, Curvature curvature,
                               const double* direction, Executor& executor,
                               const LogitDetail& detail) const {
  const Index size = this->parameters(), height = curvature == Curvature::kNone ? 0 : size;
  const bool is_outline = curvature == Curvature::kOutline;
  const Index side = is_outline || direction != nullptr ? 0 : height;
  const Index columns = is_outline ? Index(data_.dense.size()) + 1 : direction ? 1 : side;
  require(parameters.size() == size, "there must be one parameter a column, and two more");
  require(detail.shape_scores == nullptr || curvature == Curvature::kNone ||
              curvature == Curvature::kScoreProducts,
          "the scores and the Hessian take a pass each");
  const Index blocks = Index(blocks_.size()) - 1;
  const Index tasks = task_count(blocks, offers(), size, columns, side > 0);

  std::vector<LogitSum> sums(tasks);
  std::vector<std::unique_ptr<Worker>> workers(executor.threads());
  executor.for_each(tasks, [&](Index task, int thread) {
    std::unique_ptr<Worker>& worker = workers[thread];
    if (!worker) {
      worker = std::make_unique<Worker>(data_, parameters, curvature, direction, side, block_rows_);
    }
    LogitSum sum{0, Vector::Zero(direction ? 0 : size), Matrix::Zero(height, columns)};
    for (Index b = blocks * task / tasks; b < blocks * (task + 1) / tasks; ++b) {
      worker->add(blocks_[b], blocks_[b + 1], detail, sum);
      if (b % kBlocksPerTask == 0) executor.checkpoint();
    }
    sums[task] = std::move(sum);
  });

  LogitSum total = std::move(sums[0]);
  for (Index task = 1; task < tasks; ++task) {
    total.value += sums[task].value;
    total.gradient += sums[task].gradient;
    total.curvature += sums[task].curvature;
    total.min_log_weight = std::min(total.min_log_weight, sums[task].min_log_weight);
    total.max_log_weight = std::max(total.max_log_weight, sums[task].max_log_weight);
  }
  for (Index row = 0; row < side; ++row) {
    total.curvature.col(row).head(row) = total.curvature.row(row).head(row).transpose();
  }
  return total;
}

}  // namespace overchoice
