#include "optimize/rank_one/hull.hpp"

#include <cstddef>
#include <utility>

namespace overchoice::rank_one {
namespace {

struct Scored {
  double score;
  Id product;
  /// Best first, and the earlier of two equal products.
  bool operator<(const Scored& other) const {
    return score > other.score || (score == other.score && product < other.product);
  }
};

/// The `count` best scores above `floor`, in no order. Once the buffer has been cut back a few
/// times, nearly every product costs one well-predicted comparison.
std::vector<Scored> best_scores(const Catalog& catalog, const Ids& products, double slope,
                                double floor, std::size_t count) {
  std::vector<Scored> kept;
  const std::size_t capacity = 2 * count + 32;
  kept.reserve(std::min(capacity, products.size()));
  const auto cut_back = [&] {
    std::nth_element(kept.begin(), kept.begin() + (count - 1), kept.end());
    kept.resize(count);
    floor = kept.back().score;
  };
  for (const Id j : products) {
    const double score = catalog.score(j, slope);
    if (score <= floor) continue;
    kept.push_back({score, j});
    if (kept.size() == capacity) cut_back();
  }
  if (kept.size() > count) cut_back();
  return kept;
}

/// The `count` first products when weights are ordered by `direction`, dearer first among equals.
Vertex extreme(const Catalog& catalog, const Problem& problem, Index count, double direction) {
  Vertex vertex{{}, problem.base, direction * kInfinity, 0.0};
  if (count == 0) return vertex;
  vertex.chosen = problem.free;
  const auto key = [&](Id j) {
    return std::pair(direction * catalog.weights[j], -catalog.prices[j]);
  };
  std::nth_element(vertex.chosen.begin(), vertex.chosen.begin() + (count - 1), vertex.chosen.end(),
                   [&](Id a, Id b) { return key(a) < key(b); });
  vertex.chosen.resize(count);
  vertex.totals = catalog.add(problem.base, vertex.chosen);
  vertex.threshold = -direction * kInfinity;
  return vertex;
}

/// Takes the free products that `takes` and drops those that `keeps` turns down.
template <class Takes, class Keeps>
void fix_products(const Catalog& catalog, Problem& problem, const Takes& takes,
                  const Keeps& keeps) {
  // Both tests are as good as coin flips, so the loop is written without branches on them.
  Ids taken;
  constexpr std::size_t kBlock = 512;
  Id block[kBlock];
  std::size_t kept = 0;
  for (std::size_t first = 0; first < problem.free.size(); first += kBlock) {
    std::size_t count = 0;
    for (std::size_t i = first; i < std::min(first + kBlock, problem.free.size()); ++i) {
      const Id j = problem.free[i];
      const bool in = takes(j);
      block[count] = problem.free[kept] = j;
      count += static_cast<std::size_t>(in);
      kept += static_cast<std::size_t>(!in) & static_cast<std::size_t>(keeps(j));
    }
    taken.insert(taken.end(), block, block + count);
  }
  problem.free.resize(kept);
  problem.base = catalog.add(problem.base, taken);
  problem.taken.insert(problem.taken.end(), taken.begin(), taken.end());
  const auto added = static_cast<Index>(taken.size());
  problem.fewest = std::max<Index>(0, problem.fewest - added);
  problem.most = std::min(problem.size(), problem.most - added);
}

/// Moves two vertices toward each other until they span the edge that holds the fractional
/// optimum. Scores and thresholds both fall as θ rises, so each step settles the products that are
/// in, or out, at every slope between the two, and the whole search takes about linear time.
void close_in(const Catalog& catalog, const Problem& problem, Vertex& light, Vertex& heavy) {
  Problem rest{problem};
  rest.taken.clear();
  std::size_t settled_in_light = 0, settled_in_heavy = 0;
  while (light.totals.weight < heavy.totals.weight) {
    Vertex next = support(catalog, rest, chord_slope(light.totals, heavy.totals));
    const auto [weight, value] = next.totals;
    if (!(light.totals.weight < weight && weight < heavy.totals.weight)) break;
    const bool rising = next.slope > catalog.denominator.break_even(value, weight);
    (rising ? light : heavy) = std::move(next);
    (rising ? settled_in_light : settled_in_heavy) = rest.taken.size();
    const double steep = light.slope, shallow = heavy.slope;
    const double highest = heavy.threshold, lowest = light.threshold;
    fix_products(
        catalog, rest, [&](Id j) { return catalog.score(j, steep) > highest; },
        [&](Id j) { return catalog.score(j, shallow) >= lowest; });
    if (rest.empty()) break;  // by rounding alone
  }
  const auto settled = rest.taken.begin();
  light.chosen.insert(light.chosen.end(), settled, settled + settled_in_light);
  heavy.chosen.insert(heavy.chosen.end(), settled, settled + settled_in_heavy);
}

/// The slope of the hull at the fractional optimum, which lies on the edge between two vertices.
double optimal_slope(const Catalog& catalog, const Vertex& light, const Vertex& heavy) {
  const double slope = slope_between(catalog.denominator, light.totals, heavy.totals);
  if (slope != chord_slope(light.totals, heavy.totals)) return slope;
  // Unless a size limit binds, the slope is some product's price. Many may share that price, and
  // each would add the chord's rounding error to the bound.
  for (const Id j : heavy.chosen) {
    if (std::abs(catalog.prices[j] - slope) <= 1e-11 * slope) return catalog.prices[j];
  }
  return slope;
}

}  // namespace

Vertex support(const Catalog& catalog, const Problem& problem, double slope) {
  Vertex vertex{{}, {}, slope, 0.0};
  if (problem.fewest == 0 && problem.most >= problem.size()) {
    vertex.chosen.resize(problem.free.size());
    std::size_t count = 0;
    for (const Id j : problem.free) {
      vertex.chosen[count] = j;
      count += static_cast<std::size_t>(catalog.prices[j] > slope);
    }
    vertex.chosen.resize(count);
  } else {
    const double floor = problem.fewest == 0 ? 0.0 : -kInfinity;
    std::vector<Scored> kept = best_scores(catalog, problem.free, slope, floor, problem.most + 1);
    const Index gainful =
        std::count_if(kept.begin(), kept.end(), [](const Scored& s) { return s.score > 0.0; });
    const Index count = std::min(std::clamp(gainful, problem.fewest, problem.most),
                                 static_cast<Index>(kept.size()));
    // The threshold is the best score left out when the upper limit binds, and the worst score
    // taken when the lower one does.
    const Index edge = gainful < count ? count - 1 : count;
    if (edge < static_cast<Index>(kept.size())) {
      std::nth_element(kept.begin(), kept.begin() + edge, kept.end());
      if (gainful != count) vertex.threshold = kept[edge].score;
    }
    vertex.chosen.resize(count);
    for (Index i = 0; i < count; ++i) vertex.chosen[i] = kept[i].product;
  }
  vertex.totals = catalog.add(problem.base, vertex.chosen);
  return vertex;
}

Vertex lightest(const Catalog& catalog, const Problem& problem) {
  return extreme(catalog, problem, problem.fewest, 1.0);
}

Vertex heaviest(const Catalog& catalog, const Problem& problem) {
  return extreme(catalog, problem, problem.most, -1.0);
}

double Relaxation::slack(const Catalog& catalog, double log_revenue) const {
  return Target(catalog.denominator, log_revenue).slack(line, range);
}

double Relaxation::weight_limit(const Catalog& catalog, double log_revenue) const {
  const auto reaches = [&](double weight) {
    return catalog.denominator.log_revenue(line.at(weight), weight) >= log_revenue - 1e-10;
  };
  const double limit = reaches(range.high) ? range.high : bisect({peak, range.high}, reaches).high;
  return limit * (1.0 + kResolution);
}

Relaxation relax(const Catalog& catalog, const Problem& problem) {
  Relaxation result;
  if (problem.empty()) return result;
  // No set has more value than this one, so none that is heavier earns more.
  Vertex heavy = support(catalog, problem, 0.0);
  if (heavy.totals.value <= 0.0) return result;
  result.earns = true;
  Vertex light = lightest(catalog, problem);
  result.range = {std::min(light.totals.weight, heavy.totals.weight), heavy.totals.weight};
  close_in(catalog, problem, light, heavy);

  // The bound rests on this line alone, and holds whatever slope the search above ended on.
  const Vertex touching = support(catalog, problem, optimal_slope(catalog, light, heavy));
  result.line.slope = touching.slope;
  for (const Id j : problem.taken) result.line.intercept += catalog.score(j, touching.slope);
  for (const Id j : touching.chosen) result.line.intercept += catalog.score(j, touching.slope);
  result.threshold = touching.threshold;
  result.peak = catalog.denominator.peak(result.line, result.range);
  result.log_bound = catalog.denominator.log_revenue(result.line.at(result.peak), result.peak);

  const double span = heavy.totals.weight - light.totals.weight;
  const double share =
      span > 0.0 ? std::clamp((result.peak - light.totals.weight) / span, 0.0, 1.0) : 0.0;
  result.count = (1.0 - share) * static_cast<double>(light.chosen.size()) +
                 share * static_cast<double>(heavy.chosen.size());
  result.light = std::move(light.chosen);
  result.heavy = std::move(heavy.chosen);
  return result;
}

Problem reduce(const Catalog& catalog, const Problem& problem, const Relaxation& relaxation,
               double log_revenue) {
  const double slack = std::max(0.0, relaxation.slack(catalog, log_revenue)) +
                       1e-13 * std::abs(relaxation.threshold);
  const double limit = relaxation.weight_limit(catalog, log_revenue);
  Problem core{problem};
  fix_products(
      catalog, core, [&](Id j) { return relaxation.reduced_cost(catalog, j) > slack; },
      [&](Id j) { return relaxation.reduced_cost(catalog, j) >= -slack; });
  const double base = core.base.weight;
  fix_products(
      catalog, core, [](Id) { return false; },
      [&](Id j) { return base + catalog.weights[j] <= limit; });
  return core;
}

}  // namespace overchoice::rank_one
