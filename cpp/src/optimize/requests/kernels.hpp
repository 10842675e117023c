#pragma once

#include <cstddef>

#include "simd.hpp"

namespace overchoice {

/// sums += factor · values.
OVERCHOICE_DECLARE_KERNEL(void add_scaled(const double* values, double factor, std::ptrdiff_t count,
                                          double* sums));

/// Turns utilities into weights in place, within exp(±700). One that is not finite becomes NaN.
OVERCHOICE_DECLARE_KERNEL(void exponentiate(double* utilities, std::ptrdiff_t count));

/// scores = weights · (prices − slope).
OVERCHOICE_DECLARE_KERNEL(void score_candidates(const double* weights, const double* prices,
                                                double slope, std::ptrdiff_t count,
                                                double* scores));

/// Whether each weight is from 0 to `heaviest`, and each price beside a positive one is at most
/// `dearest` in size.
OVERCHOICE_DECLARE_KERNEL(bool are_in_range(const double* weights, const double* prices,
                                            std::ptrdiff_t count, double heaviest, double dearest));

}  // namespace overchoice
