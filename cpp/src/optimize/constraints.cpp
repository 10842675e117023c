#include "overchoice/optimize/constraints.hpp"

#include <algorithm>
#include <cmath>

namespace overchoice {
namespace {

enum class Outcome { kInfeasible, kUnchanged, kChanged };

/// Propagates lower ≤ Σ coefficient(j) x_j ≤ upper.
template <class Coefficient>
Outcome propagate_row(const Coefficient& coefficient, double lower, double upper,
                      Decisions& partial) {
  const auto n = static_cast<Index>(partial.size());
  double least = 0.0, most = 0.0, widest = 0.0, magnitude = 0.0;
  for (Index j = 0; j < n; ++j) {
    if (partial[j] == Decision::kOut) continue;
    const double a = coefficient(j);
    const bool free = partial[j] == Decision::kFree;
    least += free ? std::min(a, 0.0) : a;
    most += free ? std::max(a, 0.0) : a;
    if (free) widest = std::max(widest, std::abs(a));
    magnitude += std::abs(a);
  }
  // These sums round differently from the one in `allows`, and must never cut off a set it takes.
  const double rounding = 1e-13 * magnitude;
  const double room_above = upper - least + rounding, room_below = most - lower + rounding;
  if (room_above < 0.0 || room_below < 0.0) return Outcome::kInfeasible;
  if (widest <= std::min(room_above, room_below)) return Outcome::kUnchanged;
  for (Index j = 0; j < n; ++j) {
    if (partial[j] != Decision::kFree) continue;
    const double a = coefficient(j);
    if (std::abs(a) > room_above) {
      partial[j] = a > 0.0 ? Decision::kOut : Decision::kIn;
    } else if (std::abs(a) > room_below) {
      partial[j] = a > 0.0 ? Decision::kIn : Decision::kOut;
    }
  }
  return Outcome::kChanged;
}

}  // namespace

Constraints::Constraints(Index n) : decisions(n, Decision::kFree), max_products(n), rows(0, n) {}

void Constraints::check_shape(Index n) const {
  require(size() == n && rows.cols() == n, "constraints need one entry for each product");
  require(lower.size() == rows.rows() && upper.size() == rows.rows(),
          "constraints need one lower and one upper limit for each row");
}

bool Constraints::allows(const Mask& offered) const {
  if (offered.size() != decisions.size()) return false;
  Index count = 0;
  for (Index j = 0; j < size(); ++j) {
    if (decisions[j] == (offered[j] ? Decision::kOut : Decision::kIn)) return false;
    count += offered[j];
  }
  if (count < min_products || count > max_products) return false;
  for (Index r = 0; r < rows.rows(); ++r) {
    double total = 0.0;
    for (Index j = 0; j < size(); ++j) total += offered[j] ? rows(r, j) : 0.0;
    if (total < lower[r] || total > upper[r]) return false;
  }
  return true;
}

bool Constraints::closed_under_removal() const {
  if (std::count(decisions.begin(), decisions.end(), Decision::kIn) < min_products) return false;
  for (Index r = 0; r < rows.rows(); ++r) {
    double least = 0.0, most = 0.0;
    bool falls = false, rises = false;
    for (Index j = 0; j < size(); ++j) {
      if (decisions[j] == Decision::kOut) continue;
      const double a = rows(r, j);
      const bool free = decisions[j] == Decision::kFree;
      least += free ? std::min(a, 0.0) : a;
      most += free ? std::max(a, 0.0) : a;
      falls = falls || (free && a > 0.0);
      rises = rises || (free && a < 0.0);
    }
    if ((falls && least < lower[r]) || (rises && most > upper[r])) return false;
  }
  return true;
}

bool Constraints::propagate(Decisions& partial) const {
  if (min_products > max_products) return false;
  for (bool changed = true; changed;) {
    changed = false;
    const auto holds = [&](Outcome outcome) {
      changed = changed || outcome == Outcome::kChanged;
      return outcome != Outcome::kInfeasible;
    };
    if ((min_products > 0 || max_products < size()) &&
        !holds(propagate_row([](Index) { return 1.0; }, static_cast<double>(min_products),
                             static_cast<double>(max_products), partial))) {
      return false;
    }
    for (Index r = 0; r < rows.rows(); ++r) {
      if (!holds(propagate_row([&](Index j) { return rows(r, j); }, lower[r], upper[r], partial))) {
        return false;
      }
    }
  }
  return true;
}

}  // namespace overchoice
