#include "optimize/rank_one/row_relaxation.hpp"

#include "optimize/rank_one/hull.hpp"

namespace overchoice::rank_one {
namespace {

constexpr int kMaxSlopes = 40;

/// Powers of two, so that scaling rounds nothing.
Vector row_scales(const Catalog& catalog, const Matrix& rows) {
  const auto scale = [](double largest) {
    return largest > 1e-300 ? std::ldexp(1.0, -std::ilogb(largest) - 1) : 1.0;
  };
  Vector scales(rows.rows() + 2);
  for (Index r = 0; r < rows.rows(); ++r) scales[r] = scale(rows.row(r).cwiseAbs().maxCoeff());
  scales.tail(2) << 1.0, scale(*std::max_element(catalog.weights, catalog.weights + catalog.size));
  return scales;
}

Columns make_columns(const Catalog& catalog, const Matrix& rows, const Vector& scales) {
  Columns columns;
  const Index count = rows.rows();
  for (Index j = 0; j < catalog.size; ++j) {
    for (Index r = 0; r < count; ++r) columns.push(r, scales[r] * rows(r, j));
    columns.push(count, 1.0);
    columns.push(count + 1, scales[count + 1] * catalog.weights[j]);
    columns.end_column();
  }
  return columns;
}

}  // namespace

RowRelaxation::RowRelaxation(const Catalog& catalog, const Constraints& constraints,
                             const Monitor& monitor, Executor& executor)
    : catalog_(catalog),
      monitor_(monitor),
      size_row_(constraints.rows.rows()),
      weight_row_(size_row_ + 1),
      scales_(row_scales(catalog, constraints.rows)),
      lower_(scales_.size()),
      upper_(scales_.size()),
      columns_(make_columns(catalog, constraints.rows, scales_)),
      simplex_(columns_, scales_.size(), monitor, executor),
      costs_(Vector::Zero(catalog.size)) {
  lower_ << constraints.lower, static_cast<double>(constraints.min_products), -kInfinity;
  upper_ << constraints.upper, static_cast<double>(constraints.max_products), kInfinity;
  lower_.array() *= scales_.array();
  upper_.array() *= scales_.array();
}

void RowRelaxation::solve(Node& node, double enough) {
  if (!restrict(node)) {
    node.bound = -kInfinity;
    return;
  }
  solve_at(node, enough > 0.0 ? node.slope : 0.0);
  if (node.bound <= enough) return;
  if (enough > 0.0 || line_.intercept > 0.0) {
    climb(node, enough);
  } else {
    bound_loss(node, enough);
  }
}

/// Hands the node to the simplex, with each row's limits cut to what the free products can add.
bool RowRelaxation::restrict(Node& node) {
  const Index rows = scales_.size();
  Vector used = Vector::Zero(rows), magnitude = used, least = used, most = used;
  for (const Id j : node.taken) {
    for (const auto& [row, coefficient] : columns_[j]) {
      used[row] += coefficient;
      magnitude[row] += std::abs(coefficient);
    }
  }
  for (const Id j : node.free) {
    for (const auto& [row, coefficient] : columns_[j]) {
      (coefficient > 0.0 ? most : least)[row] += coefficient;
    }
  }
  Vector lower = lower_, upper = upper_;
  lower.tail(2) << node.size.low, node.weight.low * scales_[weight_row_];
  upper.tail(2) << node.size.high, node.weight.high * scales_[weight_row_];
  for (Index row = 0; row < rows; ++row) {
    // These sums round differently from those that decide whether a set is allowed.
    const double rounding = row == size_row_ ? 0.0 : 1e-14 * magnitude[row];
    lower[row] = std::max(lower[row] - used[row] - rounding, least[row] * (1.0 + kResolution));
    upper[row] = std::min(upper[row] - used[row] + rounding, most[row] * (1.0 + kResolution));
    if (lower[row] > upper[row]) return false;
  }
  base_ = catalog_.add({}, node.taken);
  const double heaviest = base_.weight + most[weight_row_] / scales_[weight_row_];
  node.weight.low = std::max(node.weight.low, base_.weight);
  node.weight.high = std::max(node.weight.low, std::min(node.weight.high, heaviest));
  simplex_.restrict(node.free, lower, upper);
  return true;
}

/// Finds the supporting line of this slope and the point where it touches.
void RowRelaxation::solve_at(Node& node, double slope) {
  for (const Id j : node.free) costs_[j] = catalog_.score(j, slope);
  line_ = {simplex_.solve(costs_), slope};
  if (line_.intercept == -kInfinity) {
    node.bound = -kInfinity;
    return;
  }
  for (const Id j : node.taken) line_.intercept += catalog_.score(j, slope);
  point_.totals = base_;
  point_.levels.clear();
  for (const Id j : node.free) {
    const double level = simplex_.level(j);
    point_.levels.push_back(level);
    point_.totals.weight += level * catalog_.weights[j];
    point_.totals.value += level * catalog_.value(j);
  }
  // Along the line, revenue is highest at an end, or else at the peak of a positive stretch.
  const Denominator& denominator = catalog_.denominator;
  const auto revenue = [&](double weight) { return denominator.revenue(line_.at(weight), weight); };
  double most = std::max(revenue(node.weight.low), revenue(node.weight.high));
  if (slope > 0.0) most = std::max(most, revenue(denominator.peak(line_, node.weight)));
  node.bound = std::min(node.bound, most);
}

/// Follows the hull to the fractional optimum: by the break-even price until there is a point on
/// each side of it, and then by the chord between them.
void RowRelaxation::climb(Node& node, double enough) {
  const Denominator& denominator = catalog_.denominator;
  const auto break_even = [&](const Point& point) {
    return std::max(0.0, denominator.break_even(point.totals.value, point.totals.weight));
  };
  const auto settled = [&](double slope) {
    return std::abs(slope - line_.slope) <= kResolution * slope;
  };
  std::optional<Point> light, heavy;
  for (int round = 0; round < kMaxSlopes && node.bound > enough; ++round) {
    double slope = break_even(point_);
    node.slope = line_.slope;
    if (settled(slope) || monitor_.out_of_time()) return;
    (line_.slope > slope ? light : heavy) = point_;
    if (light && heavy) {
      const double span = heavy->totals.weight - light->totals.weight;
      if (span <= 0.0) return;
      slope = chord_slope(light->totals, heavy->totals);
      slope = std::max(break_even(*light), std::min(break_even(*heavy), slope));
      if (settled(slope)) {
        const double peak = denominator.peak(line_, {light->totals.weight, heavy->totals.weight});
        const double share = (peak - light->totals.weight) / span;
        for (std::size_t i = 0; i < point_.levels.size(); ++i) {
          point_.levels[i] = light->levels[i] + share * (heavy->levels[i] - light->levels[i]);
        }
        point_.totals = {peak, line_.at(peak)};
        return;
      }
    }
    solve_at(node, slope);
  }
}

/// Every set of the node makes a loss. The curve to beat is then concave, and the best line to
/// set against it is parallel to its chord across the node's weights.
void RowRelaxation::bound_loss(Node& node, double enough) {
  const auto [low, high] = node.weight;
  const double overload = catalog_.denominator.overload;
  const double rise = std::exp(overload * high) - std::exp(overload * low);
  const double slope = (enough > -kInfinity ? enough : node.bound) * (1.0 + rise / (high - low));
  if (std::abs(slope * high) < 1e100) solve_at(node, slope);
}

}  // namespace overchoice::rank_one
