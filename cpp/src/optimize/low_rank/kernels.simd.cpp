#include "kernels.hpp"

#include <Eigen/Core>

#include "models/kernels.hpp"

namespace overchoice::OVERCHOICE_ISA {
namespace {

using Eigen::Index;
using Values = Eigen::Map<Eigen::ArrayXd>;
using ConstValues = Eigen::Map<const Eigen::ArrayXd>;
using Buffer = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, kProductRun, 1>;

/// Keeps 0/0 out of ratios whose value then has no effect.
constexpr double kTiny = 1e-280;

Index run_length(Index first, Index end) {
  return end - first < kProductRun ? end - first : kProductRun;
}

double inner(const double* left, const double* right, Index length) {
  return (ConstValues(left, length) * ConstValues(right, length)).sum();
}

/// Consecutive columns of a relaxation that are all free or all fixed in.
struct Run {
  explicit Run(const RelaxedProducts& products) : products(products), rank(products.rank) {}

  bool advance() {
    first += length;
    free = first < products.free;
    length = run_length(first, free ? products.free : products.count);
    return length > 0;
  }

  ConstValues of(const double* values) const { return {values + first, length}; }
  Values out(double* values) const { return {values + first, length}; }
  ConstValues row(Index i) const { return of(products.table + i * products.stride); }

  /// Σ weight(i) · row(i) over the rows from `begin` to `end`.
  template <class Weight>
  Buffer combine(Index begin, Index end, const Weight& weight) const {
    Buffer total = weight(begin) * row(begin);
    for (Index i = begin + 1; i < end; ++i) total += weight(i) * row(i);
    return total;
  }
  Buffer combine(Index begin, Index end, const double* weights) const {
    return combine(begin, end, [&](Index i) { return weights[i]; });
  }

  /// Adds each product's amount to the box's sides, in proportion to its weights in τ.
  void spread(const Buffer& amounts, double* sides) const {
    for (const Index begin : {Index{0}, rank}) {
      const Buffer scaled = amounts * of(begin == 0 ? products.by_load : products.by_flow);
      for (Index i = begin; i < begin + rank; ++i) {
        sides[i] += products.widths[i] * inner(row(i).data(), scaled.data(), length);
      }
    }
  }

  Buffer tau(const double* position) const {
    const auto moved = [&](Index i) { return products.widths[i] * position[i]; };
    const Buffer load = combine(0, rank, moved), flow = combine(rank, 2 * rank, moved);
    return (load * of(products.by_load) + flow * of(products.by_flow)).min(1.0);
  }

  Buffer offered(const double* gain, double band) const {
    if (!free) return Buffer::Ones(length);
    return (0.5 + of(gain) * (0.5 / band)).max(0.0).min(1.0);
  }

  /// The high gain changes from `modest` to `most` sales as the margin turns positive. Rounding
  /// that corner over this much margin only raises the gain, and lets Newton steps get past it.
  Buffer margin_band() const { return 0.05 * of(products.price).abs() + 1e-6; }

  /// The derivative of the high gain in the margin.
  Buffer top_sales(const RelaxedGains& gains) const {
    const Buffer share = (0.5 + 0.5 * of(gains.margin) / margin_band()).max(0.0).min(1.0);
    return of(products.modest) + share * (of(products.most) - of(products.modest));
  }

  const RelaxedProducts& products;
  Index rank, first = 0, length = 0;
  bool free = false;
};

/// Adds the curvature, in the first `size` multipliers, of the corners that lie at a `distance` of
/// less than `band`, and returns what their rounding hides.
double bend(const Run& run, const Buffer& distance, double band, const Buffer& weight,
            const Buffer& sales, Index size, const RelaxedDerivatives& out) {
  Index inside[kProductRun], count = 0;
  for (Index c = 0; c < run.length; ++c) {
    inside[count] = c;
    count += distance[c] < band ? 1 : 0;
  }
  if (count == 0) return 0.0;
  Buffer scale(count), weighted(count);
  double hidden = 0.0;
  for (Index a = 0; a < count; ++a) {
    const Index c = inside[a];
    scale[a] = weight[c] * (0.5 / band);
    hidden += scale[a] * distance[c] * (band - distance[c]);
  }
  for (Index i = 0; i < size; ++i) {
    double* curvature = out.curvature + i * run.products.multipliers;
    const double* row = run.row(i).data();
    double* charged = out.scratch + i * kProductRun;
    for (Index a = 0; a < count; ++a) {
      charged[a] = row[inside[a]] * (i < run.rank ? sales[inside[a]] : 1.0);
    }
    weighted = scale * ConstValues(charged, count);
    for (Index k = 0; k <= i; ++k) {
      curvature[k] += inner(weighted.data(), out.scratch + k * kProductRun, count);
    }
  }
  return hidden;
}

}  // namespace

void decay(double rate, double* values, std::ptrdiff_t count) {
  Values all(values, count);
  all = (-rate * all).max(kLeastStopExponent).exp();
}

void weighted_cross(const double* left, const double* weights, const double* right,
                    std::ptrdiff_t rank, std::ptrdiff_t count, double* out) {
  Values(out, rank * rank).setZero();
  for (Index first = 0; first < count; first += kProductRun) {
    const Index length = run_length(first, count);
    for (Index k = 0; k < rank; ++k) {
      const Buffer weighted =
          ConstValues(left + k * count + first, length) * ConstValues(weights + first, length);
      for (Index l = 0; l < rank; ++l) {
        out[k * rank + l] += inner(weighted.data(), right + l * count + first, length);
      }
    }
  }
}

void relax_sales(const RelaxedProducts& products) {
  const Index rank = products.rank;
  for (Run run(products); run.advance();) {
    const Buffer crowding = run.combine(0, rank, products.widths);
    const Buffer more = run.combine(rank, 2 * rank, products.widths);
    const Buffer looks = run.of(products.arrival) + run.combine(rank, 2 * rank, products.lower);
    Buffer high = run.of(products.exit) + run.combine(0, rank, products.lower);
    Buffer low = high + crowding;
    decay(products.alpha, low.data(), run.length);
    decay(products.alpha, high.data(), run.length);

    // With s and s' the shares of their ranges by which crowding has fallen and looks have risen,
    // the secant of exp and s·s' ≤ (s + s')/2 bound the sales above; the tangent at t = 0, below.
    const Buffer from_load = (high - low).max(0.0) * (looks + 0.5 * more);
    const Buffer from_flow = 0.5 * (low + high) * more;
    const Buffer least = low * looks, rise = from_load + from_flow;
    const auto tangent = (products.alpha * crowding * least + kTiny) / (from_load + kTiny);
    run.out(products.least) = least;
    run.out(products.most) = least + rise;
    run.out(products.modest) = least + rise * tangent.min(2.0 * low / (low + high));
    run.out(products.by_load) = from_load / (rise + kTiny) / (crowding + kTiny);
    run.out(products.by_flow) = from_flow / (rise + kTiny) / (more + kTiny);
  }
}

void relaxed_gains(const RelaxedProducts& products, const double* multipliers,
                   const RelaxedGains& gains, double* sums, double* smoothed_sums) {
  const Index rank = products.rank;
  for (Run run(products); run.advance();) {
    Values margin = run.out(gains.margin), low = run.out(gains.low), high = run.out(gains.high);
    margin = run.of(products.price) - run.combine(0, rank, multipliers);
    const Buffer charge = run.combine(rank, products.multipliers, multipliers);
    low = run.of(products.least) * margin - charge;
    const Buffer corner = run.margin_band();
    const auto positive =
        margin.max(0.0) + 0.25 * (corner - margin.abs()).max(0.0).square() / corner;
    const ConstValues modest = run.of(products.modest);
    high = modest * margin + (run.of(products.most) - modest) * positive - charge;

    Buffer base = low.max(run.free ? 0.0 : -Eigen::NumTraits<double>::infinity());
    Buffer rise = high.max(run.free ? 0.0 : -Eigen::NumTraits<double>::infinity()) - base;
    sums[2 * rank] += base.sum();
    run.spread(rise, sums);
    if (run.free) {
      const double band = gains.band;
      const Buffer rounding = (band - low.abs()).max(0.0).square() * (0.25 / band);
      rise += (band - high.abs()).max(0.0).square() * (0.25 / band) - rounding;
      base += rounding;
    }
    smoothed_sums[2 * rank] += base.sum();
    run.spread(rise, smoothed_sums);
  }
}

double relaxed_derivatives(const RelaxedProducts& products, const RelaxedGains& gains,
                           const double* position, const RelaxedDerivatives& out) {
  const Index rank = products.rank, size = products.multipliers;
  double hidden = 0.0;
  for (Run run(products); run.advance();) {
    // An offered product is charged y on its sales, and the other multipliers on the whole of it.
    const auto charge = [&](const Buffer& sales, const Buffer& share, double* into) {
      for (Index k = 0; k < size; ++k) {
        into[k] -= inner(run.row(k).data(), (k < rank ? sales : share).data(), run.length);
      }
    };
    const Buffer top = run.top_sales(gains), x_low = run.offered(gains.low, gains.band);
    const Buffer x_high = run.offered(gains.high, gains.band);
    const Buffer sales_low = x_low * run.of(products.least);
    charge(sales_low, x_low, out.gradient);
    const Buffer more_sales = x_high * top - sales_low, more_offered = x_high - x_low;
    for (Index i = 0; i < 2 * rank; ++i) {
      const Buffer weight =
          products.widths[i] * run.row(i) * run.of(i < rank ? products.by_load : products.by_flow);
      charge(weight * more_sales, weight * more_offered, out.jacobian + i * size);
    }
    const Buffer tau = run.tau(position), per_margin = run.margin_band().inverse();
    const Buffer unsure = run.of(products.most) - run.of(products.modest);
    bend(run, run.of(gains.margin).abs() * per_margin, 1.0, tau * x_high * unsure * per_margin,
         Buffer::Ones(run.length), rank, out);
    if (!run.free) continue;
    hidden += bend(run, run.of(gains.low).abs(), gains.band, 1.0 - tau, run.of(products.least),
                   size, out);
    hidden += bend(run, run.of(gains.high).abs(), gains.band, tau, top, size, out);
  }
  return hidden;
}

void relaxed_solution(const RelaxedProducts& products, const RelaxedGains& gains,
                      const double* position, const RelaxedSolution& out) {
  const Index rank = products.rank;
  const auto at = [&](Index i) {
    return products.lower[i] + products.widths[i] * (i < rank ? 1.0 - position[i] : position[i]);
  };
  for (Run run(products); run.advance();) {
    Buffer sales = run.of(products.exit) + run.combine(0, rank, at);
    decay(products.alpha, sales.data(), run.length);
    sales *= run.of(products.arrival) + run.combine(rank, 2 * rank, at);

    const ConstValues margin = run.of(gains.margin), least = run.of(products.least);
    const Buffer tau = run.tau(position);
    const Buffer x_low = (1.0 - tau) * run.offered(gains.low, gains.band);
    const Buffer x_high = tau * run.offered(gains.high, gains.band);
    const Buffer offered = x_low + x_high, claimed = x_low * least + x_high * run.top_sales(gains);
    run.out(out.offered) = offered;
    run.out(out.weight) = (sales * margin).abs() + (least * margin - run.of(gains.low)).abs();
    run.spread((margin * (claimed - offered * sales)).abs(), out.errors);
    run.spread(run.of(products.price).abs() * (run.of(products.most) - least), out.sensitivity);
  }
}

}  // namespace overchoice::OVERCHOICE_ISA
