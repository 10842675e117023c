#pragma once

#include <cstddef>

#include "simd.hpp"

namespace overchoice {

/// matrix += a b^T + c d^T, on the leading `size` rows and columns of a row-major matrix.
OVERCHOICE_DECLARE_KERNEL(void add_outer_products(double* matrix, std::ptrdiff_t stride,
                                                  std::ptrdiff_t size, const double* a,
                                                  const double* b, const double* c,
                                                  const double* d));

}  // namespace overchoice
