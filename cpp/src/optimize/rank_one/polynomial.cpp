#include "optimize/rank_one/polynomial.hpp"

#include <utility>

#include "optimize/rank_one/hull.hpp"

namespace overchoice::rank_one {
namespace {

/// A vertex without its products.
struct Corner {
  Totals totals;
  double slope;
};

/// Where the supporting lines of two vertices meet. The hull between them lies in the triangle
/// that this point completes.
Totals apex(const Corner& light, const Corner& heavy) {
  const double span = heavy.totals.weight - light.totals.weight;
  const double chord = chord_slope(light.totals, heavy.totals);
  const double share = (chord - heavy.slope) / (light.slope - heavy.slope);
  // A vertical line, or two that rounding made parallel, give the far end, which is always safe.
  const double run = (share >= 0.0 && share <= 1.0 ? share : 1.0) * span;
  return {light.totals.weight + run, light.totals.value + light.slope * run};
}

}  // namespace

double solve_mnl(const Problem& problem, Search& search) {
  const Catalog& catalog = search.catalog;
  const auto revenue = [](const Vertex& at) { return at.totals.value / (at.totals.weight + 1.0); };
  Vertex best = support(catalog, problem, 0.0);
  while (true) {
    // Some set earns more than θ exactly when the vertex at θ does. Without the step past the
    // incumbent, one giant weight would hide a better set in rounding error.
    const double bound = revenue(best) + kResolution * std::abs(revenue(best));
    Vertex next = support(catalog, problem, bound);
    ++search.nodes;
    if (revenue(next) <= revenue(best)) {
      search.adopt(problem, best.chosen);
      return bound;
    }
    best = std::move(next);
  }
}

double solve_losses(const Problem& problem, Search& search) {
  const Catalog& catalog = search.catalog;
  const auto log_loss = [&](const Totals& at) {
    return catalog.denominator.log_revenue(-at.value, at.weight);
  };
  const auto consider = [&](const Vertex& vertex) {
    if (search.best.empty() || log_loss(vertex.totals) < log_loss(search.best_totals)) {
      search.adopt(problem, vertex.chosen);
    }
    ++search.nodes;
    return Corner{vertex.totals, vertex.slope};
  };
  const Corner first = consider(support(catalog, problem, 0.0));
  std::vector<std::pair<Corner, Corner>> open{{first, consider(heaviest(catalog, problem))}};
  double least_unexplored = kInfinity;
  search.log_bound = -kInfinity;
  while (!open.empty()) {
    const auto [light, heavy] = open.back();
    open.pop_back();
    if (!(light.totals.weight < heavy.totals.weight)) continue;
    const double least = log_loss(apex(light, heavy));
    if (least >= log_loss(search.best_totals)) continue;
    if (search.must_stop()) {
      least_unexplored = std::min(least_unexplored, least);
      continue;
    }
    // Tilted toward the light end, so that a giant weight on the edge cannot hide lighter sets.
    const double slope = std::min(0.0, chord_slope(light.totals, heavy.totals)) * (1.0 - 1e-13);
    const Corner middle = consider(support(catalog, problem, slope));
    if (light.totals.weight < middle.totals.weight && middle.totals.weight < heavy.totals.weight) {
      open.emplace_back(light, middle);
      open.emplace_back(middle, heavy);
    }
  }
  return -std::exp(std::min(least_unexplored, log_loss(search.best_totals)) - kResolution);
}

}  // namespace overchoice::rank_one
