#include "optimize/rank_one/problem.hpp"

#include <limits>

namespace overchoice::rank_one {

Catalog::Catalog(const GeneralizedMNL& model, const VectorView& price_list)
    : size(model.size()),
      weights(model.weights().data()),
      prices(price_list.data()),
      denominator{model.overload()},
      buyers(1.0 - model.never_buy()) {
  require(price_list.size() == size, "prices need one entry for each product");
  require(size <= std::numeric_limits<Id>::max() / 2, "a search takes at most 2^30 products");
  require(std::isfinite(model.weights().dot(price_list.cwiseAbs())),
          "weights times prices overflow; give the prices in a larger unit");
}

Totals Catalog::add(Totals totals, const Ids& products) const {
  for (const Id j : products) {
    totals.weight += weights[j];
    totals.value += value(j);
  }
  return totals;
}

Problem::Problem(const Catalog& catalog, const Constraints& constraints) {
  Index weightless = 0;
  free.reserve(catalog.size);
  for (Id j = 0; j < catalog.size; ++j) {
    if (constraints.decisions[j] == Decision::kIn) taken.push_back(j);
    if (constraints.decisions[j] != Decision::kFree) continue;
    if (catalog.weights[j] > 0.0) {
      free.push_back(j);
    } else {
      ++weightless;
    }
  }
  base = catalog.add({}, taken);
  const auto forced = static_cast<Index>(taken.size());
  fewest = std::max<Index>(0, constraints.min_products - forced - weightless);
  most = constraints.min_products > constraints.max_products
             ? -1
             : std::min(size(), constraints.max_products - forced);
}

Search::Search(const Catalog& products, const SearchSettings& limits, Executor& threads)
    : catalog(products),
      settings(limits),
      tolerance(std::max(kResolution, std::log(cutoff(1.0, limits.epsilon)))),
      executor_(threads),
      monitor_(limits) {}

void Search::offer(const Problem& problem, const Ids& chosen) {
  const Totals totals = catalog.add(problem.base, chosen);
  if (best.empty() || catalog.denominator.log_revenue(totals.value, totals.weight) > log_revenue) {
    adopt(problem, chosen);
  }
}

void Search::adopt(const Problem& problem, const Ids& chosen) {
  best.assign(catalog.size, 0);
  for (const Id j : problem.taken) best[j] = 1;
  for (const Id j : chosen) best[j] = 1;
  best_totals = catalog.add(problem.base, chosen);
  log_revenue = catalog.denominator.log_revenue(best_totals.value, best_totals.weight);
}

bool Search::closes(double bound) const {
  // Far below the smallest double, a logarithm has too few digits left to close a gap of epsilon.
  constexpr double kNegligible = -1e5;
  return bound <= log_revenue + tolerance || bound < kNegligible;
}

bool Search::must_stop() {
  executor_.checkpoint();
  if (!best.empty()) {
    const double revenue = catalog.denominator.revenue(best_totals.value, best_totals.weight);
    monitor_.report({catalog.buyers * revenue, catalog.buyers * std::exp(log_bound), nodes});
  }
  if (stop == Stop::kFinished && monitor_.out_of_time()) stop = Stop::kTimeLimit;
  return stop != Stop::kFinished;
}

Solution Search::finish(const Constraints& constraints, double upper_bound) const {
  const double revenue = catalog.denominator.revenue(best_totals.value, best_totals.weight);
  Solution solution{best, catalog.buyers * revenue, catalog.buyers * std::max(revenue, upper_bound),
                    stop, nodes};
  if (constraints.min_products == 0) return solution;
  Index missing = constraints.min_products - std::count(best.begin(), best.end(), 1);
  for (Index j = 0; j < catalog.size && missing > 0; ++j) {
    if (constraints.decisions[j] == Decision::kFree && catalog.weights[j] == 0.0) {
      solution.mask[j] = 1;
      --missing;
    }
  }
  return solution;
}

}  // namespace overchoice::rank_one
