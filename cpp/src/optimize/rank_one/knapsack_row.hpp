#pragma once

#include <cstddef>
#include <cstdint>

#include "simd.hpp"

namespace overchoice {

/// Cells that a row of the knapsack keeps before its first, each holding −∞.
inline constexpr std::ptrdiff_t kKnapsackPadding = 64;

// One row of the knapsack: target[i] = max(target[i], source[i − weight] + value) over 64·words
// cells, with a bit of `taken` set where the product wins. `source` may be `target`.
OVERCHOICE_DECLARE_KERNEL(void knapsack_row(const double* source, double* target,
                                            std::ptrdiff_t words, std::ptrdiff_t weight,
                                            double value, std::uint64_t* taken));

}  // namespace overchoice
