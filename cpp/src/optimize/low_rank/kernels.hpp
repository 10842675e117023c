#pragma once

#include <cstddef>

#include "simd.hpp"

namespace overchoice {

/// The kernels take products in runs this long, so that temporaries stay in the first-level cache.
inline constexpr std::ptrdiff_t kProductRun = 256;

/// The products of one cell's relaxation, one column each, the free ones first. See Relaxation.
struct RelaxedProducts {
  std::ptrdiff_t rank, multipliers, free, count;
  double alpha;
  const double *lower, *widths;  ///< of the box's 2K sides
  std::ptrdiff_t stride;         ///< between the rows of `table`
  const double* table;  ///< what each multiplier charges for: U, then V, then constraint rows
  const double *price, *arrival, *exit;
  /// Sales are between `least` and `most`. Where τ = 1 they are at least `modest`.
  double *least, *modest, *most;
  /// A product's weight in τ on side i is table_i × widths_i × one of these.
  double *by_load, *by_flow;
};

/// What one choice of multipliers makes of each product.
struct RelaxedGains {
  double* margin;      ///< p − u·y
  double *low, *high;  ///< the gain where τ = 0 and where τ = 1
  /// A free product's term is max(0, gain). Its smoothed term has that corner rounded by a parabola
  /// over ±`band`, whose derivative is the share of the product that is offered.
  double band;
};

/// The products' part of the derivatives of the smoothed dual, row-major, added to what is there.
struct RelaxedDerivatives {
  double* gradient;   ///< of the base
  double* jacobian;   ///< of the first 2K slopes
  double* curvature;  ///< the lower triangle
  double* scratch;    ///< `multipliers` × kProductRun
};

/// The relaxation's own solution. The first two are by column; the last two are added to, by side.
struct RelaxedSolution {
  double *offered, *weight, *errors, *sensitivity;
};

/// values ← exp(−rate · values), with the floor that the models put under a stop probability.
OVERCHOICE_DECLARE_KERNEL(void decay(double rate, double* values, std::ptrdiff_t count));

/// out ← left · diag(weights) · rightᵀ, for row-major `rank` × `count` factors.
OVERCHOICE_DECLARE_KERNEL(void weighted_cross(const double* left, const double* weights,
                                              const double* right, std::ptrdiff_t rank,
                                              std::ptrdiff_t count, double* out));

/// Fills the five arrays of `products` that depend on the box.
OVERCHOICE_DECLARE_KERNEL(void relax_sales(const RelaxedProducts& products));

/// Fills `gains`, and adds the products' part of the 2K slopes and then of the base to each sum.
OVERCHOICE_DECLARE_KERNEL(void relaxed_gains(const RelaxedProducts& products,
                                             const double* multipliers, const RelaxedGains& gains,
                                             double* sums, double* smoothed_sums));

/// Differentiates at `position` (t), and returns how much of the bound the smoothing can hide.
OVERCHOICE_DECLARE_KERNEL(double relaxed_derivatives(const RelaxedProducts& products,
                                                     const RelaxedGains& gains,
                                                     const double* position,
                                                     const RelaxedDerivatives& out));

OVERCHOICE_DECLARE_KERNEL(void relaxed_solution(const RelaxedProducts& products,
                                                const RelaxedGains& gains, const double* position,
                                                const RelaxedSolution& out));

}  // namespace overchoice
