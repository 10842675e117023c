// Products of a dense matrix with a vector, and the stop probabilities that follow from them.

#include "models/kernels.hpp"
#include "pack.hpp"

namespace overchoice::OVERCHOICE_ISA {
namespace {

using Index = std::ptrdiff_t;
using In = Eigen::Map<const Eigen::VectorXd>;
using Out = Eigen::Map<Eigen::VectorXd>;
using Rows =
    Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

Rows some_rows(const DenseRows& matrix, Span rows) {
  return {matrix.entries + rows.first * matrix.columns, rows.last - rows.first, matrix.columns};
}

}  // namespace

void multiply(const DenseRows& matrix, Span rows, const double* x, double* out) {
  Out(out + rows.first, rows.last - rows.first).noalias() =
      some_rows(matrix, rows) * In(x, matrix.columns);
}

void multiply_transposed(const DenseRows& matrix, Span rows, const double* x, double* out) {
  Out(out, matrix.columns).noalias() =
      some_rows(matrix, rows).transpose() * In(x + rows.first, rows.last - rows.first);
}

void load_to_stop(const double* __restrict offered, const double* __restrict exit, double alpha,
                  Index size, double* __restrict load) {
  Out(load, size) = (-alpha * (In(exit, size) + In(load, size))).cwiseMax(kLeastStopExponent);
  for (Index j = 0; j < size; ++j) load[j] = offered[j] * bounded_exp(load[j]);
}

double dot(const double* left, const double* right, Index size) {
  return In(left, size).dot(In(right, size));
}

}  // namespace overchoice::OVERCHOICE_ISA
