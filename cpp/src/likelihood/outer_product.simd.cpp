#include "likelihood/outer_product.hpp"

namespace overchoice::OVERCHOICE_ISA {

void add_outer_products(double* matrix, std::ptrdiff_t stride, std::ptrdiff_t size, const double* a,
                        const double* b, const double* c, const double* d) {
  for (std::ptrdiff_t i = 0; i < size; ++i) {
    double* __restrict row = matrix + i * stride;
    const double first = a[i], second = c[i];
    if (first == 0 && second == 0) continue;
    for (std::ptrdiff_t j = 0; j < size; ++j) row[j] += first * b[j] + second * d[j];
  }
}

}  // namespace overchoice::OVERCHOICE_ISA
