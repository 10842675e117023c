#include "relaxation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace overchoice::low_rank {
namespace {

/// Past this many passes through a factor, rounding swamps the bound.
constexpr double kLongestWalk = 1e7;
/// Rows past this many get no multiplier in a cell, since a step costs the cube of their number.
constexpr std::size_t kMostRows = 96;
/// The bound is raised by this share of the magnitudes summed in it.
constexpr double kRounding = 2e-14;
constexpr double kTiny = 1e-280;

}  // namespace

Relaxation::Relaxation(const Problem& problem)
    : problem_(problem), sums_(2 * problem.rank + 1), smoothed_sums_(2 * problem.rank + 1) {
  table_.resize(2 * problem.rank + std::min<Index>(problem.rows.rows(), kMostRows), problem.size);
  for (Vector* values : {&price_, &least_, &modest_, &most_, &by_load_, &by_flow_, &point_.margin,
                         &point_.low, &point_.high, &trial_.margin, &trial_.low, &trial_.high}) {
    values->resize(problem.size);
  }
}

bool Relaxation::applies(const Cell& cell) { return cell.upper.maxCoeff() <= kLongestWalk; }

/// Takes the rows that some completion breaks. Of too many, it prefers those that bound the parent
/// cell and then those that the products worth offering break the most.
void Relaxation::choose_rows(const Cell& cell) {
  const Index count = problem_.rows.rows(), rank = problem_.rank;
  rows_.clear();
  row_lower_.resize(count);
  row_upper_.resize(count);
  for (Index r = 0; r < count; ++r) {
    double least = 0.0, most = 0.0;
    for (Index c = 0; c < products_.count; ++c) {
      const double a = problem_.rows(r, columns_[c]);
      least += c < products_.free ? std::min(a, 0.0) : a;
      most += c < products_.free ? std::max(a, 0.0) : a;
    }
    row_lower_[r] = std::max(problem_.lower[r], least);
    row_upper_[r] = std::min(problem_.upper[r], most);
    if (row_lower_[r] > least || row_upper_[r] < most) rows_.push_back(r);
  }
  if (rows_.size() <= kMostRows) return;
  const Vector margin = problem_.prices - problem_.u.transpose() * cell.multipliers.head(rank);
  Vector wanted = Vector::Zero(problem_.size);
  for (Index c = 0; c < products_.count; ++c) {
    wanted[columns_[c]] = c >= products_.free || margin[columns_[c]] > 0.0 ? 1.0 : 0.0;
  }
  const Vector totals = problem_.rows * wanted;
  const auto urgency = [&](Index r) {
    return std::pair(std::abs(cell.multipliers[2 * rank + r]),
                     std::max(totals[r] - row_upper_[r], row_lower_[r] - totals[r]));
  };
  std::sort(rows_.begin(), rows_.end(), [&](Index a, Index b) { return urgency(a) > urgency(b); });
  rows_.resize(kMostRows);
}

void Relaxation::gather(const Cell& cell) {
  const Index rank = problem_.rank;
  columns_.clear();
  for (const Decision wanted : {Decision::kFree, Decision::kIn}) {
    products_.free = static_cast<Index>(columns_.size());
    for (Index j = 0; j < problem_.size; ++j) {
      if (cell.decisions[j] == wanted) columns_.push_back(j);
    }
  }
  const Index count = products_.count = static_cast<Index>(columns_.size());
  choose_rows(cell);
  const auto copy = [&](const double* from, double* to) {
    for (Index c = 0; c < count; ++c) to[c] = from[columns_[c]];
  };
  Index size = 0;
  for (Index k = 0; k < rank; ++k) copy(&problem_.u(k, 0), &table_(size++, 0));
  for (Index k = 0; k < rank; ++k) copy(&problem_.v(k, 0), &table_(size++, 0));
  for (const Index r : rows_) copy(&problem_.rows(r, 0), &table_(size++, 0));
  copy(problem_.prices.data(), price_.data());
  products_ = {rank,           size,          products_.free,  count,
               table_.cols(),  table_.data(), price_.data(),   least_.data(),
               modest_.data(), most_.data(),  by_load_.data(), by_flow_.data()};

  // With s and s' the shares of their ranges by which crowding has fallen and looks have risen,
  // the secant of exp and s·s' ≤ (s + s')/2 bound the sales above; the tangent at t = 0, below.
  widths_ = cell.upper - cell.lower;
  const auto u = table_.topLeftCorner(rank, count).transpose();
  const auto v = table_.block(rank, 0, rank, count).transpose();
  Vector stop_low(count), looks_low(count);
  copy(problem_.exit.data(), stop_low.data());
  copy(problem_.arrival.data(), looks_low.data());
  Vector stop_high = stop_low + u * cell.lower.head(rank);
  const Vector crowding = u * widths_.head(rank), more_looks = v * widths_.tail(rank);
  stop_low = stop_high + crowding;
  looks_low += v * cell.lower.tail(rank);
  OVERCHOICE_KERNEL(decay)(problem_.alpha, stop_low.data(), count);
  OVERCHOICE_KERNEL(decay)(problem_.alpha, stop_high.data(), count);

  const auto low = stop_low.array(), high = stop_high.array();
  const auto looks = looks_low.array();
  const auto more = more_looks.array();
  const Eigen::ArrayXd from_load = (high - low).max(0.0) * (looks + 0.5 * more);
  const Eigen::ArrayXd from_flow = 0.5 * (low + high) * more;
  const auto rise = from_load + from_flow;
  const auto tangent =
      (problem_.alpha * crowding.array() * low * looks + kTiny) / (from_load + kTiny);
  least_.head(count) = low * looks;
  most_.head(count) = low * looks + rise;
  modest_.head(count) = low * looks + rise * tangent.min(2.0 * low / (low + high + kTiny));
  by_load_.head(count) = from_load / (rise + kTiny) / (crowding.array() + kTiny);
  by_flow_.head(count) = from_flow / (rise + kTiny) / (more + kTiny);
}

void Relaxation::linearize_sides(const Cell& cell) {
  const Index rank = problem_.rank, size = products_.multipliers, count = products_.count;
  base_.resize(size);
  tilt_.setZero(size, size);
  magnitudes_.resize(size);
  base_.head(rank) = problem_.entry + problem_.balance.transpose() * cell.lower.tail(rank);
  base_.segment(rank, rank) = cell.upper.head(rank);
  for (Index k = 0; k < rank; ++k) {
    tilt_(k, rank + k) = -widths_[k];
    tilt_.row(rank + k).head(rank) = widths_[rank + k] * problem_.balance.row(k);
    magnitudes_[k] = problem_.entry[k] + table_.row(k).head(count).dot(most_.head(count)) +
                     problem_.balance.col(k).cwiseAbs().dot(cell.upper.tail(rank));
  }
  for (Index i = rank; i < size; ++i) {
    magnitudes_[i] = 2.0 * table_.row(i).head(count).lpNorm<1>();
    if (i < 2 * rank) continue;
    base_[i] = row_lower_[rows_[i - 2 * rank]];
    tilt_(i, i) = std::max(0.0, row_upper_[rows_[i - 2 * rank]] - base_[i]);
  }
  // The last term covers the floor under stop probabilities, which the tangent ignores.
  price_magnitude_ = price_.head(count).cwiseAbs().dot(most_.head(count)) + 1e-200;
}

void Relaxation::evaluate(Point& point) {
  const Index sides = widths_.size();
  OVERCHOICE_KERNEL(relaxed_gains)
  (products_, point.multipliers.data(), band_,
   {point.margin.data(), point.low.data(), point.high.data(), sums_.data(), smoothed_sums_.data()});
  point.smoothed_slopes = point.slopes = tilt_.lazyProduct(point.multipliers);
  point.slopes.head(sides) += widths_.cwiseProduct(sums_.head(sides));
  point.smoothed_slopes.head(sides) += widths_.cwiseProduct(smoothed_sums_.head(sides));
  const double base =
      base_.dot(point.multipliers) +
      kRounding * (price_magnitude_ + magnitudes_.dot(point.multipliers.cwiseAbs()));
  point.bound = base + sums_[sides] + point.slopes.cwiseMax(0.0).sum();
  point.smoothed = base + smoothed_sums_[sides] + point.smoothed_slopes.cwiseMax(0.0).sum();
  // A step that overflowed must never pass for a bound.
  if (!std::isfinite(point.smoothed + point.bound + point.slopes.sum())) {
    point.bound = point.smoothed = kInfinity;
  }
}

/// τ of a product at the current position.
double Relaxation::place(Index column) const {
  const Index rank = problem_.rank;
  double load = 0.0, flow = 0.0;
  for (Index k = 0; k < rank; ++k) {
    load += table_(k, column) * widths_[k] * position_[k];
    flow += table_(rank + k, column) * widths_[rank + k] * position_[rank + k];
  }
  return std::min(1.0, load * by_load_[column] + flow * by_flow_[column]);
}

/// The derivative of a product's smoothed term in its gain: the share of it that is offered.
double Relaxation::offered(Index column, double gain) const {
  return column < products_.free ? std::clamp(0.5 + gain * (0.5 / band_), 0.0, 1.0) : 1.0;
}

/// Builds the local model of the smoothed dual, and returns how much the smoothing can hide.
double Relaxation::differentiate() {
  const Index rank = problem_.rank, size = products_.multipliers;
  model_.gradient = base_;
  model_.slopes = point_.smoothed_slopes;
  model_.jacobian = tilt_;
  model_.curvature.setZero(size, size);
  Vector column(size), charged(size);
  double hidden = 0.0;
  // Offering a product uses up its sales of each y, and all of itself of the other multipliers.
  const auto charge = [&](double sales, double share) {
    for (Index i = 0; i < size; ++i) charged[i] = column[i] * (i < rank ? sales : share);
  };
  const auto bend = [&](double gain, double sales, double weight) {
    const double size_of_gain = std::abs(gain);
    if (size_of_gain >= band_) return;
    hidden += weight * size_of_gain * (0.5 - 0.5 * size_of_gain / band_);
    charge(sales, 1.0);
    for (Index i = 0; i < size; ++i) {
      if (charged[i] == 0.0) continue;
      const double factor = charged[i] * weight * (0.5 / band_);
      for (Index k = 0; k <= i; ++k) model_.curvature(i, k) += factor * charged[k];
    }
  };
  for (Index c = 0; c < products_.count; ++c) {
    const double low = point_.low[c], high = point_.high[c];
    if (c < products_.free && std::max(low, high) <= -band_) continue;
    for (Index i = 0; i < size; ++i) column[i] = table_(i, c);
    const double top = point_.margin[c] >= 0.0 ? most_[c] : modest_[c];
    const double x_low = offered(c, low), x_high = offered(c, high);
    charge(x_low * least_[c], x_low);
    model_.gradient -= charged;
    charge(x_high * top - x_low * least_[c], x_high - x_low);
    const Index reach = x_high == x_low ? rank : size;
    for (Index i = 0; i < 2 * rank; ++i) {
      const double share = column[i] * widths_[i] * (i < rank ? by_load_[c] : by_flow_[c]);
      for (Index k = 0; k < reach; ++k) model_.jacobian(i, k) -= share * charged[k];
    }
    if (c >= products_.free || std::min(std::abs(low), std::abs(high)) >= band_) continue;
    const double tau = place(c);
    bend(low, least_[c], 1.0 - tau);
    bend(high, top, tau);
  }
  return hidden;
}

/// A diagonal curvature that counts every free product, the less the further it is from changing
/// sides. It gives each multiplier its own unit where few products are inside the band.
Vector Relaxation::damping(double scale) const {
  const Index free = products_.free;
  const Eigen::ArrayXd nearness =
      (point_.low.head(free).array().abs() + point_.high.head(free).array().abs() + band_)
          .inverse();
  const Eigen::ArrayXd by_sales = nearness * most_.head(free).array().square();
  Vector diagonal(products_.multipliers);
  for (Index i = 0; i < diagonal.size(); ++i) {
    const auto squares = table_.row(i).head(free).transpose().array().square();
    const double floor =
        1e-3 * tilt_.col(i).squaredNorm() + 1e-12 * magnitudes_[i] * magnitudes_[i];
    diagonal[i] =
        (squares * (i < problem_.rank ? by_sales : nearness)).sum() + floor / scale + kTiny;
  }
  return diagonal;
}

/// Moves along `step` until the smoothed dual falls by a share of what the model `promised`, and
/// returns the share of the step taken: zero if none would do.
double Relaxation::search_line(const Vector& step, double promised) {
  constexpr int kMostTrials = 8;
  double length = 1.0;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    trial_.multipliers = point_.multipliers + length * step;
    evaluate(trial_);
    const double achieved = (point_.smoothed - trial_.smoothed) / (length * promised);
    if (achieved >= 0.05) {
      std::swap(point_, trial_);
      return length;
    }
    length *= std::max(0.1, 0.5 / (1.0 - achieved));
  }
  return 0.0;
}

double Relaxation::solve(Cell& cell, double target, const Deadline& deadline) {
  const Index sides = 2 * problem_.rank;
  gather(cell);
  linearize_sides(cell);
  const auto row_count = static_cast<Index>(rows_.size());
  point_.multipliers.resize(sides + row_count);
  point_.multipliers.head(sides) = cell.multipliers.head(sides);
  for (Index i = 0; i < row_count; ++i) {
    point_.multipliers[sides + i] = cell.multipliers[sides + rows_[i]];
  }
  position_.setConstant(sides + row_count, 0.5);
  const double scale = std::abs(cell.bound) + (cell.bound - target) + 1e-100;
  band_ = std::min(cell.band > 0.0 ? 2.0 * cell.band : 0.1 * scale, 1.0 * (cell.bound - target));
  band_ = std::max(band_, 1e-14 * scale);
  evaluate(point_);

  Vector best = point_.multipliers, diagonal;
  double best_bound = point_.bound, caution = 0.1;
  for (int iteration = 0; iteration < 30 && best_bound > target; ++iteration) {
    if (std::isinf(point_.bound) || deadline.passed()) break;
    if (iteration == 0) diagonal = damping(scale);
    const double hidden = differentiate();
    const Vector step = newton_step(model_, caution * diagonal, position_);
    if (!step.allFinite()) {
      position_.setConstant(0.5);
      break;
    }
    const Vector slopes = model_.slopes + model_.jacobian.lazyProduct(step);
    const double promised =
        model_.slopes.cwiseMax(0.0).sum() - slopes.cwiseMax(0.0).sum() - model_.gradient.dot(step);
    const double tolerance = 0.1 * (best_bound - target);
    const double length = promised > 0.0 ? search_line(step, promised) : 0.0;
    caution = length == 1.0 ? caution * 0.25 : caution / std::max(length, 0.1);
    if (promised < std::max(tolerance, hidden) || length == 0.0) {
      if (hidden < tolerance)
        iteration = 1000;
      else {
        band_ *= 0.3;
        evaluate(point_);
      }
    }
    if (point_.bound < best_bound) {
      best_bound = point_.bound;
      best = point_.multipliers;
    }
  }
  if (point_.bound > best_bound) {
    point_.multipliers = best;
    evaluate(point_);
  }
  cell.multipliers.setZero();
  cell.multipliers.head(sides) = best.head(sides);
  for (Index i = 0; i < row_count; ++i) cell.multipliers[sides + rows_[i]] = best[sides + i];
  cell.band = band_;
  return point_.bound;
}

Relaxation::Term Relaxation::term(Index column) const {
  const double low = point_.low[column], high = point_.high[column];
  const bool free = column < products_.free;
  return {columns_[column], least_[column], most_[column],
          free ? std::max(0.0, std::min(low, high)) : kInfinity,
          free ? std::max(0.0, -std::max(low, high)) : 0.0};
}

double Relaxation::shrink(Cell& cell, double target) const {
  const double slack = point_.bound - target;
  double cut = -kInfinity;
  for (Index c = 0; c < products_.free; ++c) {
    const Term choice = term(c);
    const double loss = std::max(choice.loss_in, choice.loss_out);
    if (loss < slack) continue;
    cell.decisions[choice.product] = choice.loss_in > 0.0 ? Decision::kOut : Decision::kIn;
    cut = std::max(cut, std::min(target, point_.bound - loss));
  }
  for (Index i = 0; i < widths_.size(); ++i) {
    const double slope = point_.slopes[i];
    if (std::abs(slope) <= slack) continue;
    const double kept = widths_[i] * slack / std::abs(slope) + 1e-15 * cell.upper[i];
    // t = 1 is the lower end of a load and the upper end of a flow.
    if ((slope > 0.0) == (i < problem_.rank)) {
      cell.upper[i] = std::min(cell.upper[i], cell.lower[i] + kept);
    } else {
      cell.lower[i] = std::max(cell.lower[i], cell.upper[i] - kept);
    }
    cut = target;
  }
  return cut;
}

Relaxation::Diagnosis Relaxation::diagnose(const Cell& cell) const {
  const Index rank = problem_.rank;
  Diagnosis out{Vector::Zero(problem_.size), Vector::Zero(problem_.size), Vector::Zero(2 * rank),
                Vector::Zero(2 * rank)};
  const Vector moved = widths_.cwiseProduct(position_.head(2 * rank));
  const Vector stop = problem_.stop_at(cell.upper.head(rank) - moved.head(rank));
  const Vector looks =
      problem_.arrival + problem_.v.transpose() * Vector(cell.lower.tail(rank) + moved.tail(rank));
  for (Index c = 0; c < products_.count; ++c) {
    const Index j = columns_[c];
    const double margin = point_.margin[c], sales = stop[j] * looks[j];
    const double x_low = offered(c, point_.low[c]), x_high = offered(c, point_.high[c]);
    out.weight[j] = std::abs(sales * margin) + std::abs(least_[c] * margin - point_.low[c]);
    if (x_low == 0.0 && x_high == 0.0) continue;
    const double tau = place(c), top = margin >= 0.0 ? most_[c] : modest_[c];
    out.offered[j] = (1.0 - tau) * x_low + tau * x_high;
    const double claimed = (1.0 - tau) * x_low * least_[c] + tau * x_high * top;
    const double error = std::abs(margin * (claimed - out.offered[j] * sales));
    const double swing = out.offered[j] * std::abs(price_[c]) * (most_[c] - least_[c]);
    for (Index i = 0; i < 2 * rank; ++i) {
      const double share = table_(i, c) * widths_[i] * (i < rank ? by_load_[c] : by_flow_[c]);
      out.errors[i] += share * error;
      out.sensitivity[i] += share * swing;
    }
  }
  return out;
}

}  // namespace overchoice::low_rank
