#include "optimize/rank_one/rounding.hpp"

#include <cstddef>
#include <tuple>

namespace overchoice::rank_one {
namespace {

constexpr int kMaxSwaps = 100;

struct Item {
  double weight, value;
  Id product;
  bool operator<(const Item& other) const {
    return std::tie(weight, product) < std::tie(other.weight, other.product);
  }
};

Mask mask_of(const Catalog& catalog, const Ids& products) {
  Mask mask(catalog.size, 0);
  for (const Id j : products) mask[j] = 1;
  return mask;
}

/// A set, and the products that may leave or join it. Each list starts with a blank, so that a
/// swap with it is an add or a drop.
struct Neighborhood {
  std::vector<Item> inside{{0.0, 0.0, kNone}}, outside{{0.0, 0.0, kNone}};  // the latter sorted
  Totals totals;
  Index count = 0;

  /// Makes the best swap among those that land nearest `peak`; false if none gains.
  bool improve(const Problem& problem, const Denominator& denominator, double peak) {
    double best = denominator.log_revenue(totals.value, totals.weight) + kResolution;
    std::size_t leaving = 0, joining = 0;
    for (std::size_t i = 0; i < inside.size(); ++i) {
      const Totals rest{totals.weight - inside[i].weight, totals.value - inside[i].value};
      const std::size_t above =
          std::lower_bound(outside.begin(), outside.end(), Item{peak - rest.weight, 0.0, kNone}) -
          outside.begin();
      const std::size_t end = std::min(outside.size(), above + 2);
      for (std::size_t j = above < 2 ? 0 : above - 2; j < end; ++j) {
        const Index size = count - (i > 0 ? 1 : 0) + (j > 0 ? 1 : 0);
        if (size < problem.fewest || size > problem.most) continue;
        const double weight = std::max(0.0, rest.weight) + outside[j].weight;
        const double revenue = denominator.log_revenue(rest.value + outside[j].value, weight);
        if (revenue > best) std::tie(best, leaving, joining) = std::tuple(revenue, i, j);
      }
    }
    if (leaving == 0 && joining == 0) return false;
    const Item left = inside[leaving], joined = outside[joining];
    totals = {totals.weight - left.weight + joined.weight,
              totals.value - left.value + joined.value};
    if (joining > 0) {
      outside.erase(outside.begin() + joining);
      inside.push_back(joined);
      ++count;
    }
    if (leaving > 0) {
      inside.erase(inside.begin() + leaving);
      outside.insert(std::upper_bound(outside.begin(), outside.end(), left), left);
      --count;
    }
    return true;
  }
};

}  // namespace

Ids fill(const Problem& problem, const Relaxation& relaxation, Search& search) {
  const Catalog& catalog = search.catalog;
  const Mask in_light = mask_of(catalog, relaxation.light);
  const Mask in_heavy = mask_of(catalog, relaxation.heavy);
  Ids chosen, leaving;
  for (const Id j : relaxation.light) (in_heavy[j] ? chosen : leaving).push_back(j);
  double weight = catalog.add(problem.base, relaxation.light).weight;
  // Pairing each arrival with a departure keeps the size between those of the two sets.
  for (const Id j : relaxation.heavy) {
    if (in_light[j]) continue;
    const double step =
        catalog.weights[j] - (leaving.empty() ? 0.0 : catalog.weights[leaving.back()]);
    if (weight + step > relaxation.peak) continue;
    weight += step;
    chosen.push_back(j);
    if (!leaving.empty()) leaving.pop_back();
  }
  chosen.insert(chosen.end(), leaving.begin(), leaving.end());
  search.offer(problem, chosen);
  search.offer(problem, relaxation.light);
  search.offer(problem, relaxation.heavy);
  return chosen;
}

void fill_and_swap(const Problem& problem, const Relaxation& relaxation, Search& search) {
  const Catalog& catalog = search.catalog;
  const Ids filled = fill(problem, relaxation, search);
  if (search.closes(relaxation.log_bound)) return;

  const Mask in_filled = mask_of(catalog, filled);
  const double slack = relaxation.slack(catalog, search.log_revenue);
  Neighborhood near;
  near.totals = catalog.add(problem.base, filled);
  near.count = static_cast<Index>(filled.size());
  Ids chosen;
  for (const Id j : problem.free) {
    if (std::abs(relaxation.reduced_cost(catalog, j)) <= slack) {
      (in_filled[j] ? near.inside : near.outside)
          .push_back({catalog.weights[j], catalog.value(j), j});
    } else if (in_filled[j]) {
      chosen.push_back(j);
    }
  }
  std::sort(near.outside.begin(), near.outside.end());

  const std::size_t staying = chosen.size();
  for (int swaps = 0; swaps < kMaxSwaps; ++swaps) {
    if (!near.improve(problem, catalog.denominator, relaxation.peak)) return;
    chosen.resize(staying);
    for (const Item& item : near.inside) {
      if (item.product != kNone) chosen.push_back(item.product);
    }
    search.offer(problem, chosen);
    if (search.closes(relaxation.log_bound) || search.must_stop()) return;
  }
}

}  // namespace overchoice::rank_one
