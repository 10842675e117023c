#pragma once

// The arithmetic of the logit likelihood on one block of visits, small enough to stay in cache.

#include <cstddef>
#include <cstdint>

#include "simd.hpp"

namespace overchoice {

struct LogitBlock {
  /// Dense columns are multiplied out in tiles of this many.
  static constexpr std::ptrdiff_t kTile = 3;
  /// Loops over a visit or a block may run this far past its end, in scratch space only.
  static constexpr std::ptrdiff_t kSlack = 40;
  static constexpr std::ptrdiff_t kRowArrays = 6;
  static constexpr std::ptrdiff_t kVisitArrays = 12;

  std::ptrdiff_t visits, rows;
  /// As in the whole log, so that `offsets[0]` is the block's first row.
  const std::int64_t* offsets;
  const std::int32_t* choices;
  const double* weights;
  const std::uint8_t* forced;
  const double* shares;

  std::ptrdiff_t dense_count;
  const double* const* dense;
  /// For each dense column, `rows` values that will be read soon.
  const double* const* upcoming;
  std::ptrdiff_t sparse_count;
  const std::int32_t* const* sparse_columns;
  const double* const* sparse_values;

  std::ptrdiff_t size;  ///< Of `parameters`, of `gradient`, and of a column of `curvature`.
  const double* parameters;
  bool can_leave;
  bool score_products;
  bool outline;
  /// If set, `curvature` gets the product with this, and the gradient is not summed.
  const double* direction;

  /// Added to. The curvature is row-major, its lower triangle only if square, and may be null.
  double *value, *gradient, *curvature, *min_log_weight, *max_log_weight;
  /// The block's stretch of each `LogitDetail` array, or null.
  double *probabilities, *no_purchase, *residuals, *shape_scores;

  /// Scratch, zero at first. `by_row` has `kRowArrays` arrays and `by_visit` has `kVisitArrays`;
  /// for a square curvature each has one more for every dense column, in whole tiles.
  double *by_row, *by_visit;
  std::ptrdiff_t row_stride, visit_stride;
  /// Scratch for a square curvature with sparse columns: `size` entries each, left as they were
  /// found.
  double* sparse_sums;
  std::int32_t* sparse_touched;
  std::uint8_t* sparse_seen;
};

OVERCHOICE_DECLARE_KERNEL(void add_logit_block(const LogitBlock& block));

}  // namespace overchoice
