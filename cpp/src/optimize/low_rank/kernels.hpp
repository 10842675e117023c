#pragma once

#include <cstddef>

#include "simd.hpp"

namespace overchoice {

/// The products of one cell's relaxation, one column each, the free ones first.
struct RelaxedProducts {
  std::ptrdiff_t rank, multipliers, free, count;
  std::ptrdiff_t stride;  ///< between the rows of `table`
  const double* table;    ///< what each multiplier charges for: U, then V, then constraint rows
  const double* price;
  /// Sales are between `least` and `most`. At the top of the cell they are at least `modest`.
  const double *least, *modest, *most;
  /// Times the cell's widths and the product's row of U or V: its weights on the cell's sides.
  const double *by_load, *by_flow;
};

/// What one choice of multipliers makes of each product, and the sums over products.
struct RelaxedGains {
  double *margin, *low, *high;   ///< a product: p − u·y, and its gain at each end of its range
  double *sums, *smoothed_sums;  ///< 2K + 1: each side's rise from low to high, then the low total
};

/// values ← exp(−rate · values), with the floor that the models put under a stop probability.
OVERCHOICE_DECLARE_KERNEL(void decay(double rate, double* values, std::ptrdiff_t count));

/// out ← left · diag(weights) · rightᵀ, for row-major `rank` × `count` factors.
OVERCHOICE_DECLARE_KERNEL(void weighted_cross(const double* left, const double* weights,
                                              const double* right, std::ptrdiff_t rank,
                                              std::ptrdiff_t count, double* out));

/// A free product adds max(0, gain) to the sums, and to the smoothed sums the same with its corner
/// rounded by a parabola over ±`band`. A product that is fixed in adds its gain to both.
OVERCHOICE_DECLARE_KERNEL(void relaxed_gains(const RelaxedProducts& products,
                                             const double* multipliers, double band,
                                             const RelaxedGains& out));

}  // namespace overchoice
