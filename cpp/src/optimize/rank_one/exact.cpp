#include <limits>
#include <utility>

#include "optimize/rank_one/branching.hpp"
#include "optimize/rank_one/polynomial.hpp"
#include "optimize/rank_one/rounding.hpp"
#include "optimize/rank_one/state_list.hpp"

namespace overchoice::rank_one {
namespace {

constexpr std::int64_t kUnlimited = std::numeric_limits<std::int64_t>::max();
constexpr std::int64_t kFirstTryStates = 130'000;
constexpr std::int64_t kSecondBoundStates = 4'000'000;

struct Part {
  Part(Problem sets, Search& search)
      : problem(std::move(sets)),
        relaxation(relax(search.catalog, problem)),
        log_bound(relaxation.log_bound) {
    if (!search.closes(log_bound)) fill_and_swap(problem, relaxation, search);
  }

  Problem problem;
  Relaxation relaxation;
  double log_bound;
};

/// Splits the sets at the size of the fractional optimum, if that lowers a bound. Among products
/// of nearly equal weight the gap is all due to a fractional size, and the states are countless.
std::vector<Part> split_by_size(Part whole, Search& search) {
  std::vector<Part> parts;
  if (!search.closes(whole.log_bound)) {
    Problem smaller = whole.problem, larger = whole.problem;
    smaller.most = std::min(smaller.most, static_cast<Index>(whole.relaxation.count));
    larger.fewest = std::max(larger.fewest, smaller.most + 1);
    parts.emplace_back(std::move(smaller), search);
    parts.emplace_back(std::move(larger), search);
    if (parts[0].log_bound < parts[1].log_bound) std::swap(parts[0], parts[1]);
    if (parts[1].log_bound < whole.log_bound - search.tolerance) return parts;
    parts.clear();
  }
  parts.push_back(std::move(whole));
  return parts;
}

/// Proves ever smaller gaps. Coarse rounds are cheap, because close states merge, and they leave
/// a good incumbent and a good bound behind if a limit ends the search.
void tighten(std::vector<Part>& parts, Search& search) {
  const auto update_bound = [&] {
    double highest = search.log_revenue;
    for (const Part& part : parts) highest = std::max(highest, part.log_bound);
    search.log_bound = std::min(search.log_bound, highest);
  };
  update_bound();
  for (const double coarse : {1e-2, 1e-4, 1e-6, 0.0}) {
    const double tolerance = std::max(coarse, search.tolerance);
    for (Part& part : parts) {
      if (search.closes(part.log_bound) || part.log_bound <= search.log_revenue + tolerance) {
        continue;
      }
      if (!search_states(part.problem, part.relaxation, tolerance, kUnlimited, search)) return;
      part.log_bound = search.log_revenue + tolerance;
      update_bound();
    }
  }
}

void prove(const Problem& problem, const Relaxation& root, Search& search) {
  if (search.closes(root.log_bound) || search.must_stop()) return;
  // Most problems are settled here, with no use made of epsilon.
  if (search_states(problem, root, kResolution, kFirstTryStates, search)) {
    search.log_bound = std::min(search.log_bound, search.log_revenue + kResolution);
    return;
  }
  if (search.stop == Stop::kMemoryLimit) search.stop = Stop::kFinished;  // Coarser may fit.
  if (search.closes(root.log_bound) || search.must_stop()) return;
  std::vector<Part> parts =
      split_by_size({reduce(search.catalog, problem, root, search.log_revenue), search}, search);
  tighten(parts, search);
}

/// Where weights lie on a grid, the states show that no set weighs what the fractional optimum
/// does. Branching never would.
double bound_without_rows(const Catalog& catalog, const Constraints& constraints,
                          SearchSettings settings, Executor& executor) {
  settings.progress = nullptr;  // These sets need not be allowed.
  const Problem problem(catalog, constraints);
  const Relaxation root = relax(catalog, problem);
  if (!root.earns || catalog.denominator.overload == 0.0) return kInfinity;
  Search search(catalog, settings, executor);
  fill_and_swap(problem, root, search);
  const bool proven = !search.closes(root.log_bound) &&
                      search_states(problem, root, kResolution, kSecondBoundStates, search);
  return std::exp(proven ? search.log_revenue + kResolution : root.log_bound);
}

Solution solve(const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, Executor& executor,
               bool with_proof) {
  constraints.check_shape(model.size());
  const Catalog catalog(model, prices);
  if (constraints.rows.rows() > 0) {
    std::function<double()> second_bound;
    if (with_proof) {
      second_bound = [&] { return bound_without_rows(catalog, constraints, settings, executor); };
    }
    return branch_and_bound(catalog, constraints, settings, second_bound, executor);
  }
  const Problem problem(catalog, constraints);
  if (problem.empty()) return {};
  Search search(catalog, settings, executor);
  if (model.overload() == 0.0) return search.finish(constraints, solve_mnl(problem, search));
  const Relaxation root = relax(catalog, problem);
  if (!root.earns) return search.finish(constraints, solve_losses(problem, search));
  search.log_bound = root.log_bound;
  fill_and_swap(problem, root, search);
  if (with_proof) prove(problem, root, search);
  return search.finish(constraints, std::exp(search.log_bound));
}

}  // namespace

Solution exact(const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, Executor& executor) {
  return solve(model, prices, constraints, settings, executor, true);
}

Solution local(const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, Executor& executor) {
  return solve(model, prices, constraints, settings, executor, false);
}

}  // namespace overchoice::rank_one
