// The passes over the products that evaluating one assortment is made of.

#include <Eigen/Core>

#include "models/kernels.hpp"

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

void expand(const std::uint8_t* __restrict offered, Index size, double* __restrict out) {
  for (Index j = 0; j < size; ++j) out[j] = static_cast<int>(offered[j] != 0);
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

void load_to_stop(const double* offered, const double* exit, double alpha, Index size,
                  double* load) {
  using Pack = Eigen::Array<double, 8, 1>;
  for (Index j = 0; j < size; ++j) load[j] = -alpha * (exit[j] + load[j]);
  Index j = 0;
  for (; j + 8 <= size; j += 8) {
    const Pack stop = Pack::Map(load + j).max(kLeastStopExponent).exp();
    Pack::Map(load + j) = stop * Pack::Map(offered + j);
  }
  if (j == size) return;
  Pack rest = Pack::Zero();
  for (Index i = j; i < size; ++i) rest[i - j] = load[i];
  rest = rest.max(kLeastStopExponent).exp();
  for (Index i = j; i < size; ++i) load[i] = rest[i - j] * offered[i];
}

double mask_weights(const std::uint8_t* offered, const double* weights, Index size, double* out) {
  expand(offered, size, out);
  const double total = dot(out, weights, size);
  Out(out, size).array() *= In(weights, size).array();
  return total;
}

void scale(const double* values, double factor, Index size, double* out) {
  for (Index j = 0; j < size; ++j) out[j] = factor * values[j];
}

double dot(const double* left, const double* right, Index size) {
  return In(left, size).dot(In(right, size));
}

void low_rank_probabilities(const LowRankLayout& model, const std::uint8_t* offered,
                            const Factors& factors, double* scratch, double* out) {
  const Index n = model.size, rank = model.rank;
  const DenseRows into{model.into, rank + 1, n}, out_of{model.out_of, rank + 1, n};
  const double* exit = model.out_of + rank * n;
  double *work = scratch, *stop = work + n, *flow = stop + n, *column = flow + rank + 1;

  expand(offered, n, work);
  multiply(into, {0, rank}, work, column);
  multiply_transposed(out_of, {0, rank}, column, stop);
  load_to_stop(work, exit, model.alpha, n, stop);

  // Column l of the factors' chain is what each factor, and the arrival, passes on to factor l.
  const Eigen::Map<const Eigen::ArrayXd> stops(stop, n);
  for (Index l = 0; l <= rank; ++l) {
    Out(work, n).array() = (1.0 - stops) * In(model.out_of + l * n, n).array();
    if (l == rank) Out(work, n).array() += stops;
    multiply(into, {0, rank + 1}, work, column);
    for (Index k = 0; k < rank; ++k) factors.row(k)[l < rank ? l : factors.padded] = column[k];
    flow[l] = column[rank];
  }
  factor_panel(factors, {0, factors.padded});
  solve_transposed(factors, flow);
  flow[rank] = 1.0;
  multiply_transposed(into, {0, rank + 1}, flow, work);
  Out(out, n).array() = stops * In(work, n).array();
}

}  // namespace overchoice::OVERCHOICE_ISA
