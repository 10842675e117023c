#include "relaxation.hpp"

#include <algorithm>
#include <cmath>

#include "candidates.hpp"

namespace overchoice::low_rank {
namespace {

/// Past this many passes through a factor, rounding swamps the bound.
constexpr double kLongestWalk = 1e7;
/// Up to this many rows always get a multiplier. Of more, a row gets one once it has been broken.
constexpr Index kFewRows = 12;
/// Rows past this many get no multiplier in a cell, since a step costs the cube of their number.
constexpr std::size_t kMostRows = 128;
/// The bound is raised by this share of the magnitudes summed in it.
constexpr double kRounding = 2e-14;
constexpr double kTiny = 1e-280;

}  // namespace

Relaxation::Relaxation(const Problem& problem) : problem_(problem) {
  const Index most_multipliers = 2 * problem.rank + std::min<Index>(problem.rows.rows(), kMostRows);
  table_.resize(most_multipliers, problem.size);
  scratch_.resize(most_multipliers * kProductRun);
  for (Vector* values : {&price_, &arrival_, &exit_, &least_, &modest_, &most_, &by_load_,
                         &by_flow_, &margin_, &low_, &high_}) {
    values->resize(problem.size);
  }
}

bool Relaxation::applies(const Cell& cell) { return cell.upper.maxCoeff() <= kLongestWalk; }

/// Takes the rows that some completion breaks. Of many, it takes those that the cell watches.
void Relaxation::choose_rows(const Cell& cell) {
  const Index count = problem_.rows.rows();
  const auto multipliers = cell.multipliers.tail(count);
  rows_.clear();
  row_lower_.resize(count);
  row_upper_.resize(count);
  for (Index r = 0; r < count; ++r) {
    if (count > kFewRows && multipliers[r] == 0.0) continue;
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
  sort_by_falling(multipliers.cwiseAbs(), rows_);
  rows_.resize(kMostRows);
}

bool Relaxation::watch_broken_rows(const Vector& offered, Cell& cell) const {
  const Index count = problem_.rows.rows();
  if (count <= kFewRows) return false;
  const Vector totals = problem_.rows * offered;
  bool found = false;
  for (Index r = 0; r < count; ++r) {
    double& multiplier = cell.multipliers[widths_.size() + r];
    const double excess = totals[r] - std::clamp(totals[r], problem_.lower[r], problem_.upper[r]);
    if (multiplier != 0.0 || std::abs(excess) < 1e-3) continue;
    multiplier = 1e-100 * excess;
    found = found || std::find(rows_.begin(), rows_.end(), r) == rows_.end();
  }
  return found && rows_.size() < kMostRows;
}

void Relaxation::gather(const Cell& cell) {
  const Index rank = problem_.rank;
  // Written without a branch on the decision, which no processor could predict.
  columns_.resize(problem_.size + 1);
  Index count = 0;
  for (const Decision wanted : {Decision::kFree, Decision::kIn}) {
    products_.free = count;
    for (Index j = 0; j < problem_.size; ++j) {
      columns_[count] = j;
      count += cell.decisions[j] == wanted ? 1 : 0;
    }
  }
  products_.count = count;
  choose_rows(cell);
  const auto copy = [&](const double* from, double* to) {
    for (Index c = 0; c < count; ++c) to[c] = from[columns_[c]];
  };
  Index size = 0;
  for (Index k = 0; k < rank; ++k) copy(&problem_.u(k, 0), &table_(size++, 0));
  for (Index k = 0; k < rank; ++k) copy(&problem_.v(k, 0), &table_(size++, 0));
  for (const Index r : rows_) copy(&problem_.rows(r, 0), &table_(size++, 0));
  copy(problem_.prices.data(), price_.data());
  copy(problem_.arrival.data(), arrival_.data());
  copy(problem_.exit.data(), exit_.data());
  lower_ = cell.lower;
  widths_ = cell.upper - cell.lower;
  products_ = {rank,           size,           products_.free,  count,
               problem_.alpha, lower_.data(),  widths_.data(),  table_.cols(),
               table_.data(),  price_.data(),  arrival_.data(), exit_.data(),
               least_.data(),  modest_.data(), most_.data(),    by_load_.data(),
               by_flow_.data()};
  OVERCHOICE_KERNEL(relax_sales)(products_);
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

/// Moves to `multipliers`.
void Relaxation::evaluate(const Vector& multipliers) {
  const Index sides = widths_.size();
  multipliers_ = multipliers;
  Vector sums = Vector::Zero(sides + 1), smoothed_sums = sums;
  OVERCHOICE_KERNEL(relaxed_gains)(products_, multipliers.data(), gains_, sums.data(),
                                   smoothed_sums.data());
  model_.slopes = slopes_ = tilt_.lazyProduct(multipliers);
  slopes_.head(sides) += sums.head(sides);
  model_.slopes.head(sides) += smoothed_sums.head(sides);
  const double rounding = kRounding * (price_magnitude_ + magnitudes_.dot(multipliers.cwiseAbs()));
  const double base = base_.dot(multipliers) + rounding;
  bound_ = base + sums[sides] + slopes_.cwiseMax(0.0).sum();
  smoothed_ = base + smoothed_sums[sides] + model_.slopes.cwiseMax(0.0).sum();
  // A step that overflowed must never pass for a bound.
  if (!std::isfinite(smoothed_ + bound_ + slopes_.sum())) bound_ = smoothed_ = kInfinity;
}

/// Completes the local model of the smoothed dual, and returns how much the smoothing can hide.
double Relaxation::differentiate() {
  model_.gradient = base_;
  model_.jacobian = tilt_;
  model_.curvature.setZero(base_.size(), base_.size());
  const RelaxedDerivatives out{model_.gradient.data(), model_.jacobian.data(),
                               model_.curvature.data(), scratch_.data()};
  return OVERCHOICE_KERNEL(relaxed_derivatives)(products_, gains_, position_.data(), out);
}

/// A diagonal curvature that counts every free product, the less the further it is from changing
/// sides. It gives each multiplier its own unit where few products are inside the band.
Vector Relaxation::damping(double scale) const {
  const Index free = products_.free;
  const Eigen::ArrayXd nearness =
      (low_.head(free).array().abs() + high_.head(free).array().abs() + gains_.band).inverse();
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
  const Vector start = multipliers_;
  const double before = smoothed_;
  double length = 1.0;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    evaluate(start + length * step);
    const double achieved = (before - smoothed_) / (length * promised);
    if (achieved >= 0.05) return length;
    length *= std::max(0.1, 0.5 / (1.0 - achieved));
  }
  evaluate(start);
  return 0.0;
}

/// Damped Newton steps on the smoothed dual. The band narrows until neither it nor the next step
/// accounts for more than a small share of the distance to `target`.
void Relaxation::minimize(double target, double scale, const Deadline& deadline) {
  constexpr int kMostSteps = 30;
  constexpr double kTolerance = 0.15;
  if (bound_ <= target || std::isinf(bound_)) return;
  const Vector diagonal = damping(scale);
  Vector best = multipliers_;
  double best_bound = bound_, caution = 0.02;
  for (int count = 0; count < kMostSteps && best_bound > target && !deadline.passed(); ++count) {
    const double hidden = differentiate();
    Vector position = position_;
    const Vector step = newton_step(model_, caution * diagonal, position);
    if (!step.allFinite()) break;
    position_ = position;
    const Vector slopes = model_.slopes + model_.jacobian.lazyProduct(step);
    const double promised =
        model_.slopes.cwiseMax(0.0).sum() - slopes.cwiseMax(0.0).sum() - model_.gradient.dot(step);
    const double length = promised > 0.0 ? search_line(step, promised) : 0.0;
    // A small promise shows convergence only on the scale of the band, and only if it was not the
    // damping that kept it small.
    const double negligible = std::max(0.5 * hidden, 0.02 * gains_.band);
    const bool held_back = length == 1.0 && promised > 1e-4 * negligible &&
                           caution * diagonal.dot(step.cwiseAbs2()) > 0.5 * promised;
    const bool settled = length == 0.0 || (promised < negligible && !held_back);
    caution *= held_back ? 0.05 : length == 1.0 ? 0.25 : 1.0 / std::max(length, 0.1);

    const double tolerance = kTolerance * (best_bound - target);
    if (settled && hidden >= tolerance) {
      gains_.band *= 0.3;
      evaluate(multipliers_);
    }
    if (bound_ < best_bound) {
      best_bound = bound_;
      best = multipliers_;
    }
    if (settled && hidden < tolerance) break;
  }
  // The last point is the one that `position_` belongs to, so it is kept unless clearly worse.
  if (bound_ - best_bound > kTolerance * (best_bound - target)) evaluate(best);
}

double Relaxation::solve(Cell& cell, double target, const Deadline& deadline) {
  gather(cell);
  linearize_sides(cell);
  const Index sides = widths_.size(), size = products_.multipliers;
  const auto slot = [&](Index i) { return i < sides ? i : sides + rows_[i - sides]; };
  Vector start(size);
  for (Index i = 0; i < size; ++i) start[i] = cell.multipliers[slot(i)];
  const double gap = cell.bound - target, scale = std::abs(cell.bound) + gap + 1e-100;
  position_.setConstant(size, 0.5);
  for (Index i = sides; i < size; ++i) {
    if (start[i] != 0.0) position_[i] = start[i] > 0.0 ? 1.0 : 0.0;
  }
  const double band = std::min(cell.band > 0.0 ? 3.0 * cell.band : 0.1 * scale, gap);
  gains_ = {margin_.data(), low_.data(), high_.data(), std::max(band, 1e-14 * scale)};
  evaluate(start);
  minimize(target, scale, deadline);

  cell.multipliers.setZero();
  for (Index i = 0; i < size; ++i) {
    const bool slack_row = i >= sides && std::abs(multipliers_[i]) < 1e-11 * scale;
    if (!slack_row) cell.multipliers[slot(i)] = multipliers_[i];
  }
  cell.band = gains_.band;
  return bound_;
}

Relaxation::Term Relaxation::term(Index column) const {
  const double low = low_[column], high = high_[column];
  const bool free = column < products_.free;
  return {columns_[column], least_[column], most_[column],
          free ? std::max(0.0, std::min(low, high)) : kInfinity,
          free ? std::max(0.0, -std::max(low, high)) : 0.0};
}

double Relaxation::shrink(Cell& cell, double target) const {
  const double slack = bound_ - target;
  double cut = -kInfinity;
  for (Index c = 0; c < products_.free; ++c) {
    const Term choice = term(c);
    const double loss = std::max(choice.loss_in, choice.loss_out);
    if (loss < slack) continue;
    cell.decisions[choice.product] = choice.loss_in > 0.0 ? Decision::kOut : Decision::kIn;
    cut = std::max(cut, std::min(target, bound_ - loss));
  }
  for (Index i = 0; i < widths_.size(); ++i) {
    const double slope = slopes_[i];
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

Relaxation::Diagnosis Relaxation::diagnose() const {
  Diagnosis out{Vector::Zero(problem_.size), Vector::Zero(problem_.size),
                Vector::Zero(widths_.size()), Vector::Zero(widths_.size())};
  Vector offered(products_.count), weight(products_.count);
  OVERCHOICE_KERNEL(relaxed_solution)(
      products_, gains_, position_.data(),
      {offered.data(), weight.data(), out.errors.data(), out.sensitivity.data()});
  for (Index c = 0; c < products_.count; ++c) {
    out.offered[columns_[c]] = offered[c];
    out.weight[columns_[c]] = weight[c];
  }
  return out;
}

}  // namespace overchoice::low_rank
