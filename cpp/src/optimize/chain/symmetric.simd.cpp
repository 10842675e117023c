#include "optimize/chain/symmetric.hpp"

#include <Eigen/Cholesky>

namespace overchoice::OVERCHOICE_ISA {
namespace {

using In = Eigen::Map<const Eigen::MatrixXd>;
using Out = Eigen::Map<Eigen::MatrixXd>;

}  // namespace

bool factor_symmetric(double* matrix, std::ptrdiff_t size) {
  Out entries(matrix, size, size);
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factor(entries);
  return factor.info() == Eigen::Success && entries.diagonal().allFinite();
}

void solve_lower(const double* factor, std::ptrdiff_t size, std::ptrdiff_t columns, double* right) {
  Out solved(right, size, columns);
  In(factor, size, size).triangularView<Eigen::Lower>().solveInPlace(solved);
}

void lower_product(const double* left, const double* right, std::ptrdiff_t inner,
                   std::ptrdiff_t size, double* out) {
  Out(out, size, size).triangularView<Eigen::Lower>() =
      In(left, inner, size).transpose() * In(right, inner, size);
}

}  // namespace overchoice::OVERCHOICE_ISA
