#pragma once

// Dense work on symmetric matrices. Each is stored by columns, and only its lower half is used.

#include <cstddef>

#include "simd.hpp"

namespace overchoice {

/// Replaces `matrix` by its Cholesky factor. False if it is not positive definite.
OVERCHOICE_DECLARE_KERNEL(bool factor_symmetric(double* matrix, std::ptrdiff_t size));
/// right ← factor⁻¹ right, which is `size` × `columns`
OVERCHOICE_DECLARE_KERNEL(void solve_lower(const double* factor, std::ptrdiff_t size,
                                           std::ptrdiff_t columns, double* right));
/// out = leftᵀ right, both of which are `inner` × `size`
OVERCHOICE_DECLARE_KERNEL(void lower_product(const double* left, const double* right,
                                             std::ptrdiff_t inner, std::ptrdiff_t size,
                                             double* out));

}  // namespace overchoice
