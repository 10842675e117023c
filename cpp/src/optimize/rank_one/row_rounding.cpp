#include "optimize/rank_one/row_rounding.hpp"

#include <cstddef>
#include <iterator>
#include <tuple>
#include <utility>

namespace overchoice::rank_one {
namespace {

constexpr std::size_t kPairsPerSwap = 250'000;

}  // namespace

Rounding::Rounding(const Catalog& catalog, const RowRelaxation& relaxation, const Node& node)
    : catalog_(catalog),
      relaxation_(relaxation),
      columns_(relaxation.columns()),
      node_(node),
      used_(Vector::Zero(relaxation.lower().size())) {
  for (const Id j : node.taken) add(j);
}

void Rounding::fill(const std::vector<double>& levels, bool thorough) {
  std::vector<std::pair<double, Id>> others;
  for (std::size_t i = 0; i < levels.size(); ++i) {
    const Id j = node_.free[i];
    if (levels[i] > 1.0 - kIntegral) {
      add(j);
    } else if (levels[i] > kIntegral) {
      others.emplace_back(-levels[i], j);
    } else if (thorough && catalog_.weights[j] > 0.0) {
      others.emplace_back(std::abs(relaxation_.reduced_cost(j)) / catalog_.weights[j], j);
    }
  }
  if (thorough && (used_ - relaxation_.upper()).maxCoeff() > kIntegral) {
    // These products alone overflow a row, as when time cut the solve short. Let them compete.
    while (products_.size() > node_.taken.size()) {
      others.emplace_back(-1.0 - catalog_.value(products_.back()), products_.back());
      columns_.add_to(used_, products_.back(), -1.0);
      products_.pop_back();
    }
    totals_ = catalog_.add({}, products_);
  }
  std::sort(others.begin(), others.end());

  const Vector &lower = relaxation_.lower(), &upper = relaxation_.upper();
  double earned = revenue();
  for (const auto& other : others) {
    const Id j = other.second;
    bool room = true, mends = false;
    for (const auto& [row, step] : columns_[j]) {
      room &= step > 0.0 ? used_[row] + step <= upper[row] : used_[row] + step >= lower[row];
      mends |= step > 0.0 ? used_[row] < lower[row] : used_[row] > upper[row];
    }
    if (!room) continue;
    const double with = catalog_.denominator.revenue(totals_.value + catalog_.value(j),
                                                     totals_.weight + catalog_.weights[j]);
    if (!mends && with <= earned) continue;
    add(j);
    earned = with;
  }
}

bool Rounding::swap() {
  Ids inside(products_.begin() + node_.taken.size(), products_.end()), outside;
  std::sort(inside.begin(), inside.end());
  std::set_difference(node_.free.begin(), node_.free.end(), inside.begin(), inside.end(),
                      std::back_inserter(outside));
  inside.resize(std::min(inside.size(), 1 + kPairsPerSwap / (1 + outside.size())));
  inside.push_back(kNone);
  outside.push_back(kNone);
  const auto move = [&](Id j, double times) {
    if (j != kNone) columns_.add_to(used_, j, times);
  };
  const auto part = [&](Id j) {
    return j == kNone ? Totals{} : Totals{catalog_.weights[j], catalog_.value(j)};
  };

  double best = revenue() + kResolution * std::abs(revenue());
  Id leaving = kNone, joining = kNone;
  for (const Id i : inside) {
    const Totals rest{std::max(0.0, totals_.weight - part(i).weight),
                      totals_.value - part(i).value};
    move(i, -1.0);
    for (const Id j : outside) {
      const double earned =
          catalog_.denominator.revenue(rest.value + part(j).value, rest.weight + part(j).weight);
      if (earned <= best) continue;
      move(j, 1.0);
      if (rows_hold(i) && rows_hold(j)) std::tie(best, leaving, joining) = std::tuple(earned, i, j);
      move(j, -1.0);
    }
    move(i, 1.0);
  }
  if (leaving == kNone && joining == kNone) return false;
  products_.erase(std::remove(products_.begin(), products_.end(), leaving), products_.end());
  move(leaving, -1.0);
  totals_ = catalog_.add({}, products_);
  if (joining != kNone) add(joining);
  return true;
}

bool Rounding::fits() const {
  return (relaxation_.lower() - used_).maxCoeff() <= kIntegral &&
         (used_ - relaxation_.upper()).maxCoeff() <= kIntegral;
}

void Rounding::add(Id j) {
  products_.push_back(j);
  totals_ = {totals_.weight + catalog_.weights[j], totals_.value + catalog_.value(j)};
  columns_.add_to(used_, j, 1.0);
}

bool Rounding::rows_hold(Id j) const {
  return j == kNone || std::all_of(columns_[j].begin(), columns_[j].end(), [&](const auto& entry) {
           return used_[entry.row] >= relaxation_.lower()[entry.row] &&
                  used_[entry.row] <= relaxation_.upper()[entry.row];
         });
}

}  // namespace overchoice::rank_one
