#include "models/kernels.hpp"
#include "pack.hpp"

namespace overchoice::OVERCHOICE_ISA {
namespace {

using Index = std::ptrdiff_t;
using Values = Eigen::Map<Eigen::ArrayXd>;
using Block = Eigen::Map<Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>, 0,
                         Eigen::OuterStride<>>;

// A pivot is the chance of ever leaving a state for good. Below this its inverse could overflow.
constexpr double kLeastPivot = 1e-300;

Eigen::Map<Pack> pack(double* at) { return Eigen::Map<Pack>(at); }

/// Finishes the rows of the four states from `k`, whose earlier states are already eliminated.
void factor_four(const Factors& factors, Index k) {
  const Index end = factors.stride();
  for (Index i = k; i < k + 4; ++i) {
    double* row = factors.row(i);
    for (Index q = k; q < i; ++q) {
      double* source = factors.row(q);
      const double weight = row[q];
      for (Index j = q + 1; j < k + 4; ++j) row[j] += weight * source[j];
      for (Index j = k + 4; j < end; j += 4) pack(row + j) += weight * pack(source + j);
    }
    Pack sums = Pack::Zero();
    for (Index j = k + 4; j < end; j += 4) sums += pack(row + j);
    double pivot = sums.sum();
    for (Index j = i + 1; j < k + 4; ++j) pivot += row[j];
    factors.trapped[i] = pivot < kLeastPivot;
    if (factors.trapped[i]) row[factors.padded] = pivot = 1.0;
    const double inverse = factors.inverse_pivot[i] = 1.0 / pivot;
    for (Index j = i + 1; j < k + 4; ++j) row[j] *= inverse;
    for (Index j = k + 4; j < end; j += 4) pack(row + j) *= inverse;
  }
}

/// Eliminates the four states from `k` from `rows`, in the columns before `end`.
void eliminate_four(const Factors& factors, Index k, Span rows, Index end) {
  double *u0 = factors.row(k), *u1 = factors.row(k + 1);
  double *u2 = factors.row(k + 2), *u3 = factors.row(k + 3);
  for (Index i = rows.first; i < rows.last; ++i) {
    double* l = factors.row(i) + k;
    l[1] += l[0] * u0[k + 1];
    l[2] += l[0] * u0[k + 2] + l[1] * u1[k + 2];
    l[3] += l[0] * u0[k + 3] + l[1] * u1[k + 3] + l[2] * u2[k + 3];
  }
  for (Index i = rows.first; i < rows.last; i += 2) {
    double *a = factors.row(i), *b = factors.row(i + 1);
    const double a0 = a[k], a1 = a[k + 1], a2 = a[k + 2], a3 = a[k + 3];
    const double b0 = b[k], b1 = b[k + 1], b2 = b[k + 2], b3 = b[k + 3];
    for (Index j = k + 4; j < end; j += 4) {
      const Pack p0 = pack(u0 + j), p1 = pack(u1 + j), p2 = pack(u2 + j), p3 = pack(u3 + j);
      pack(a + j) = pack(a + j) + a0 * p0 + a1 * p1 + a2 * p2 + a3 * p3;
      pack(b + j) = pack(b + j) + b0 * p0 + b1 * p1 + b2 * p2 + b3 * p3;
    }
  }
}

}  // namespace

void load_rows(const Factors& factors, const double* transitions, const double* exit,
               const double* stop) {
  const Index n = factors.size;
  for (Index i = 0; i < n; ++i) {
    double* row = factors.row(i);
    const double keep = 1.0 - stop[i];
    for (Index j = 0; j < n; ++j) row[j] = keep * transitions[i * n + j];
    row[factors.padded] = stop[i] + keep * exit[i];
  }
}

void factor_panel(const Factors& factors, Span panel) {
  for (Index k = panel.first; k < panel.last; k += 4) {
    factor_four(factors, k);
    eliminate_four(factors, k, {k + 4, panel.last}, factors.stride());
  }
}

void update_rows(const Factors& factors, Span panel, Span rows) {
  for (Index k = panel.first; k < panel.last; k += 4) eliminate_four(factors, k, rows, panel.last);
  const auto block = [&](Span down, Span across) {
    return Block(factors.row(down.first) + across.first, down.last - down.first,
                 across.last - across.first, Eigen::OuterStride<>(factors.stride()));
  };
  const Span rest{panel.last, factors.stride()};
  block(rows, rest).noalias() += block(rows, panel) * block(panel, rest);
}

void solve(const Factors& factors, double* values) {
  const Index n = factors.size;
  for (Index i = 0; i < n; ++i) {
    values[i] += (Values(factors.row(i), i) * Values(values, i)).sum();
    values[i] *= factors.inverse_pivot[i];
  }
  for (Index i = n - 2; i >= 0; --i) {
    const Index later = n - i - 1;
    values[i] += (Values(factors.row(i) + i + 1, later) * Values(values + i + 1, later)).sum();
  }
}

void solve_transposed(const Factors& factors, double* values) {
  const Index n = factors.size;
  const auto add = [&](Index i, Span columns) {
    const double* __restrict row = factors.row(i);
    const double weight = values[i];
    for (Index j = columns.first; j < columns.last; ++j) values[j] += weight * row[j];
  };
  for (Index i = 0; i < n; ++i) add(i, {i + 1, n});
  for (Index i = n - 1; i >= 0; --i) {
    values[i] *= factors.inverse_pivot[i];
    add(i, {0, i});
  }
}

}  // namespace overchoice::OVERCHOICE_ISA
