#include "kernels.hpp"

#include <Eigen/Core>

#include "models/kernels.hpp"

namespace overchoice::OVERCHOICE_ISA {
namespace {

using Eigen::Index;
using Values = Eigen::Map<Eigen::ArrayXd>;
using ConstValues = Eigen::Map<const Eigen::ArrayXd>;

/// Products are taken in runs short enough for every temporary to stay in the first-level cache.
constexpr Index kRun = 256;
using Run = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, kRun, 1>;

Index run_length(Index first, Index end) { return end - first < kRun ? end - first : kRun; }

void add_run(const RelaxedProducts& products, const double* multipliers, double band, Index first,
             Index length, const RelaxedGains& out) {
  const Index rank = products.rank;
  const auto of = [&](const double* values) { return ConstValues(values + first, length); };
  const auto row = [&](Index i) { return of(products.table + i * products.stride); };

  Values margin(out.margin + first, length), low(out.low + first, length),
      high(out.high + first, length);
  margin = of(products.price) - multipliers[0] * row(0);
  for (Index i = 1; i < rank; ++i) margin -= multipliers[i] * row(i);
  Run charge = multipliers[rank] * row(rank);
  for (Index i = rank + 1; i < products.multipliers; ++i) charge += multipliers[i] * row(i);
  low = of(products.least) * margin - charge;
  high = (of(products.most) * margin).max(of(products.modest) * margin) - charge;

  Run rise, smoothed_rise;
  if (first < products.free) {
    const Run rounding = (band - low.abs()).max(0.0).square() * (0.25 / band);
    rise = high.max(0.0) - low.max(0.0);
    smoothed_rise = rise + (band - high.abs()).max(0.0).square() * (0.25 / band) - rounding;
    const double total = low.max(0.0).sum();
    out.sums[2 * rank] += total;
    out.smoothed_sums[2 * rank] += total + rounding.sum();
  } else {
    smoothed_rise = rise = high - low;
    const double total = low.sum();
    out.sums[2 * rank] += total;
    out.smoothed_sums[2 * rank] += total;
  }
  for (const Index side : {Index{0}, rank}) {
    const double* share = side == 0 ? products.by_load : products.by_flow;
    const Run exact = of(share) * rise, smoothed = of(share) * smoothed_rise;
    for (Index i = side; i < side + rank; ++i) {
      out.sums[i] += (row(i) * exact).sum();
      out.smoothed_sums[i] += (row(i) * smoothed).sum();
    }
  }
}

}  // namespace

void decay(double rate, double* values, std::ptrdiff_t count) {
  Values all(values, count);
  all = (-rate * all).max(kLeastStopExponent).exp();
}

void weighted_cross(const double* left, const double* weights, const double* right,
                    std::ptrdiff_t rank, std::ptrdiff_t count, double* out) {
  Values(out, rank * rank).setZero();
  for (Index first = 0; first < count; first += kRun) {
    const Index length = run_length(first, count);
    const auto of = [&](const double* values) { return ConstValues(values + first, length); };
    for (Index k = 0; k < rank; ++k) {
      const Run weighted = of(left + k * count) * of(weights);
      for (Index l = 0; l < rank; ++l)
        out[k * rank + l] += (weighted * of(right + l * count)).sum();
    }
  }
}

void relaxed_gains(const RelaxedProducts& products, const double* multipliers, double band,
                   const RelaxedGains& out) {
  Values(out.sums, 2 * products.rank + 1).setZero();
  Values(out.smoothed_sums, 2 * products.rank + 1).setZero();
  for (Index first = 0; first < products.count;) {
    const Index length = run_length(first, first < products.free ? products.free : products.count);
    add_run(products, multipliers, band, first, length, out);
    first += length;
  }
}

}  // namespace overchoice::OVERCHOICE_ISA
