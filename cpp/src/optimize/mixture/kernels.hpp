#pragma once

#include <cstddef>

#include "simd.hpp"

namespace overchoice {

/// The free products of one logit, which pays `tolls` for those that it takes.
struct TolledProducts {
  std::ptrdiff_t count;
  const double *weights, *prices, *tolls;
};

/// A product no heavier than `room` gains scale · weight · (price − level) − toll.
struct ProductGain {
  double scale, level, room;
};

/// The sum of the gains that are positive.
OVERCHOICE_DECLARE_KERNEL(double positive_gains(const TolledProducts& products,
                                                const ProductGain& gain));

/// Where `value` counts the positive gains, raises each product's entry of `with` to what is left
/// if it must be taken, and of `without` if it must not.
OVERCHOICE_DECLARE_KERNEL(void raise_marginals(const TolledProducts& products,
                                               const ProductGain& gain, double value, double* with,
                                               double* without));

}  // namespace overchoice
