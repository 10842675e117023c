#include "overchoice/likelihood/latent_classes.hpp"

#include <algorithm>
#include <utility>

#include "likelihood/latent_block.hpp"

namespace overchoice {
namespace {

constexpr Index kLatentRowsPerTask = 4096, kMostLatentTasks = 256, kUnitsBetweenChecks = 1024;

}  // namespace

LatentLikelihood::LatentLikelihood(LatentData data) : data_(std::move(data)) {
  const auto rises = [](const std::int64_t* bounds, Index count) {
    return count >= 0 && bounds[0] == 0 && std::is_sorted(bounds, bounds + count + 1);
  };
  require(data_.offsets != nullptr && rises(data_.offsets, data_.sets), "offsets must rise from 0");
  const std::int64_t* sets = data_.customer_sets;
  require(sets == nullptr || (rises(sets, data_.customers) && sets[data_.customers] == data_.sets &&
                              data_.customer_weights != nullptr),
          "the customers must cover the sets in order, and have weights");
  for (Index unit = 0; unit < (sets ? data_.customers : data_.sets); ++unit) {
    const Index first = sets ? sets[unit] : unit, last = sets ? sets[unit + 1] : unit + 1;
    most_sets_ = std::max(most_sets_, last - first);
    most_rows_ = std::max<Index>(most_rows_, data_.offsets[last] - data_.offsets[first]);
  }
  for (const SparseEntries& entries : data_.sparse) {
    require(std::all_of(entries.columns, entries.columns + data_.offsets[data_.sets],
                        [&](std::int32_t column) { return column < data_.sparse_columns; }),
            "a sparse entry lies past the last column");
  }
}

LatentSum LatentLikelihood::evaluate(const LatentParameters& parameters, const VectorView& counts,
                                     Executor& executor, const LatentDetail& detail) const {
  const Index classes = parameters.classes.rows(), padded = (classes + 3) / 4 * 4;
  const Index columns = Index(data_.dense.size()) + data_.sparse_columns;
  require(classes > 0 && parameters.classes.cols() == columns + 1 &&
              parameters.shares.size() == classes + 1,
          "each class needs one parameter a column, an overload and a share");
  require(counts.size() == cells(), "there must be one count a cell");
  const Index offers = data_.offsets[data_.sets];
  Matrix side_by_side = Matrix::Zero(columns + 1, padded);
  side_by_side.leftCols(classes) = parameters.classes.transpose();
  Vector shares = Vector::Zero(padded);
  shares.head(classes) = parameters.shares.head(classes);
  std::vector<const std::int32_t*> sparse_columns;
  std::vector<const double*> sparse_values;
  for (const SparseEntries& entries : data_.sparse) {
    sparse_columns.push_back(entries.columns);
    sparse_values.push_back(entries.values);
  }

  LatentBlock shared{};
  shared.offsets = data_.offsets;
  shared.customer_sets = data_.customer_sets;
  shared.customer_weights = data_.customer_weights;
  shared.purchases = counts.data();
  shared.leavers = counts.data() + offers;
  shared.known_utility = data_.known_utility;
  shared.forced = data_.forced;
  shared.can_leave = data_.can_leave;
  shared.dense_count = Index(data_.dense.size());
  shared.sparse_count = Index(data_.sparse.size());
  shared.dense = data_.dense.data();
  shared.sparse_columns = sparse_columns.data();
  shared.sparse_values = sparse_values.data();
  shared.classes = classes;
  shared.padded = padded;
  shared.columns = columns;
  shared.parameters = side_by_side.data();
  shared.shares = shares.data();
  shared.never_buy = parameters.shares[classes];
  shared.buying = detail.probabilities;
  shared.leaving = detail.probabilities ? detail.probabilities + offers : nullptr;
  shared.by_customer = detail.customers;

  const Index units = data_.customer_sets ? data_.customers : data_.sets;
  const Index tasks =
      std::clamp<Index>(offers / (kLatentRowsPerTask + 2 * columns), 1, kMostLatentTasks);
  std::vector<LatentSum> sums(tasks);
  executor.for_each(tasks, [&](Index task, int) {
    LatentSum sum{0, Matrix::Zero(columns + 1, padded), Vector::Zero(padded + 1)};
    Vector scratch(padded * (2 * most_rows_ + LatentBlock::kSetArrays * most_sets_ + 1));
    LatentBlock block = shared;
    block.by_class = scratch.data();
    block.by_row = block.by_class + padded;
    block.by_set = block.by_row + 2 * most_rows_ * padded;
    block.value = &sum.value;
    block.gradient = sum.by_classes.data();
    block.members = sum.members.data();
    const Index end = units * (task + 1) / tasks;
    for (block.first = units * task / tasks; block.first < end; block.first = block.last) {
      block.last = std::min(block.first + kUnitsBetweenChecks, end);
      OVERCHOICE_KERNEL(add_latent_block)(block);
      executor.checkpoint();
    }
    sums[task] = std::move(sum);
  });

  LatentSum total{0, Matrix::Zero(classes, columns + 1), Vector::Zero(classes + 1)};
  for (const LatentSum& sum : sums) {
    total.value += sum.value;
    total.by_classes += sum.by_classes.leftCols(classes).transpose();
    total.members.head(classes) += sum.members.head(classes);
    total.members[classes] += sum.members[padded];
  }
  return total;
}

}  // namespace overchoice
