#include "optimize/ranking/problem.hpp"

#include <algorithm>
#include <cmath>

#include "overchoice/models/mixture.hpp"

namespace overchoice::ranking {

Problem::Problem(const ChoiceModel& model, const VectorView& price_list, const Constraints& limits,
                 const Slots& slots, const Monitor& clock, Executor& workers)
    : prices(price_list.data()),
      constraints(limits),
      monitor(clock),
      executor(workers),
      pinned(slots.pinned) {
  require(price_list.size() == model.size(), "prices need one entry for each product");
  constraints.check_shape(model.size());
  add(model, 1.0);
  const Index count =
      std::max<Index>(0, std::min({slots.visibility.size(), constraints.max_products, size()}));
  for (Index s = 0; s < Index(pinned.size()); ++s) {
    const Index j = pinned[s];
    require(j == kOpen ||
                (s < count && j >= 0 && j < size() && constraints.decisions[j] == Decision::kIn &&
                 std::count(pinned.begin(), pinned.end(), j) == 1),
            "a pinned product must be included, once, in a slot that may be filled");
  }
  visibility = slots.visibility.head(count);
  pinned.resize(count, kOpen);
  included = std::count(constraints.decisions.begin(), constraints.decisions.end(), Decision::kIn);
  find_groups();
}

void Problem::add(const ChoiceModel& component, double share) {
  if (share == 0.0) return;
  if (const auto* inner = dynamic_cast<const Mixture*>(&component)) {
    for (Index k = 0; k < inner->shares().size(); ++k) {
      add(*inner->models()[k], share * inner->shares()[k]);
    }
    return;
  }
  const auto* logit = dynamic_cast<const GeneralizedMNL*>(&component);
  require(logit != nullptr, "a ranking needs a generalized MNL, or a mixture of them");
  logits.push_back(
      {logit->weights().data(), share * (1.0 - logit->never_buy()), {logit->overload()}});
}

void Problem::find_groups() {
  groups.assign(size(), 0);
  most.assign(1, size());
  std::vector<Index> sizes{0};
  for (Index r = 0; r < constraints.rows.rows(); ++r) {
    const auto row = constraints.rows.row(r).array();
    if (!(row == 0.0 || row == 1.0).all()) continue;
    Index first = 0;
    if (row.maxCoeff(&first) == 0.0) continue;
    const auto count = Index(row.sum());
    Index group = groups[first];
    bool fits = group == 0 || sizes[group] == count;
    for (Index j = 0; j < size(); ++j) fits = fits && (row[j] == 0.0 || groups[j] == group);
    if (!fits) continue;
    if (group == 0) {
      group = Index(sizes.size());
      sizes.push_back(count);
      fewest.push_back(0);
      most.push_back(count);
      for (Index j = 0; j < size(); ++j) groups[j] = row[j] == 0.0 ? groups[j] : group;
    }
    const Interval possible{-1.0, double(count) + 1.0};
    fewest[group] = std::max(fewest[group], Index(std::ceil(possible.clamp(constraints.lower[r]))));
    most[group] = std::min(most[group], Index(std::floor(possible.clamp(constraints.upper[r]))));
  }
}

Totals Problem::totals(const Logit& logit, const Order& order) const {
  Totals sums;
  for (Index s = 0; s < Index(order.size()); ++s) {
    const double weight = visibility[s] * logit.weights[order[s]];
    sums.weight += weight;
    sums.value += weight * prices[order[s]];
  }
  return sums;
}

double Problem::revenue(const Order& order) const {
  double total = 0.0;
  for (const Logit& logit : logits) {
    const Totals sums = totals(logit, order);
    total += logit.share * logit.denominator.revenue(sums.value, sums.weight);
  }
  return total;
}

std::pair<Index, bool> Problem::broken_row(const Order& order) const {
  for (Index r = 0; r < constraints.rows.rows(); ++r) {
    double total = 0.0;
    for (const Index j : order) total += constraints.rows(r, j);
    if (total < constraints.lower[r]) return {r, false};
    if (total > constraints.upper[r]) return {r, true};
  }
  return {-1, false};
}

bool Problem::allows(const Order& order) const {
  const auto length = Index(order.size());
  if (length < constraints.min_products || length > visibility.size()) return false;
  for (Index s = 0; s < visibility.size(); ++s) {
    if (pinned[s] != kOpen && (s >= length || order[s] != pinned[s])) return false;
  }
  Index found = 0;
  for (const Index j : order) {
    if (constraints.decisions[j] == Decision::kOut) return false;
    found += Index(constraints.decisions[j] == Decision::kIn);
  }
  return found == included && broken_row(order).first < 0;
}

}  // namespace overchoice::ranking
