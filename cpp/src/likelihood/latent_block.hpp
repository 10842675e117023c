#pragma once

// The arithmetic of the latent-class likelihood on a run of customers, or of sets.

#include <cstddef>
#include <cstdint>

#include "simd.hpp"

namespace overchoice {

/// Classes lie side by side, padded to a multiple of four, so that one pack holds four of them.
struct LatentBlock {
  static constexpr std::ptrdiff_t kSetArrays = 4;

  std::ptrdiff_t first, last;  ///< customers, or sets if `customer_sets` is null
  const std::int64_t *offsets, *customer_sets;
  const double *customer_weights, *purchases, *leavers, *known_utility;
  const std::uint8_t* forced;
  bool can_leave;

  std::ptrdiff_t dense_count, sparse_count;
  const double* const* dense;
  const std::int32_t* const* sparse_columns;
  const double* const* sparse_values;

  std::ptrdiff_t classes, padded, columns;
  /// (`columns` + 1) × `padded`, with the overloads last. `gradient` has the same shape.
  const double* parameters;
  const double* shares;  ///< `padded`, zero past the classes
  double never_buy;

  /// Added to. `members` has `padded` entries, and one more for those who never buy.
  double *value, *gradient, *members;
  double *buying, *leaving, *by_customer;  ///< each may be null

  /// Scratch for one customer: `padded` times two a row, `kSetArrays` a set, and one.
  double *by_row, *by_set, *by_class;
};

OVERCHOICE_DECLARE_KERNEL(void add_latent_block(const LatentBlock& block));

}  // namespace overchoice
