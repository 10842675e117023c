#include "optimize/chain/local_search.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

namespace overchoice::chain {
namespace {

// Budgets are counted in operations, not seconds, so that results repeat.
constexpr double kOperationsPerClimb = 5e10;
constexpr double kOperationsPerStep = 5e7;
constexpr std::size_t kSwapPartners = 48;
constexpr Index kKicksPerRound = 4;
constexpr Index kNone = -1;

struct Move {
  double gain;  ///< to first order
  Index add, drop;
};

/// A set with its size and row totals, for testing moves without a pass over the products.
class Tally {
 public:
  Tally(const Constraints& constraints, const Mask& mask)
      : constraints_(constraints), mask_(mask), totals_(Vector::Zero(constraints.rows.rows())) {
    for (Index j = 0; j < constraints.size(); ++j) {
      count_ += mask[j];
      if (mask[j] != 0) totals_ += constraints.rows.col(j);
    }
  }

  const Mask& mask() const { return mask_; }

  bool allows(const Move& move) const {
    if (move.add != kNone && mask_[move.add] != 0) return false;
    if (move.drop != kNone && mask_[move.drop] == 0) return false;
    const Index count = count_ + (move.add != kNone) - (move.drop != kNone);
    if (count < constraints_.min_products || count > constraints_.max_products) return false;
    for (Index r = 0; r < totals_.size(); ++r) {
      const double total = totals_[r] + change(r, move);
      if (total < constraints_.lower[r] || total > constraints_.upper[r]) return false;
    }
    return true;
  }

  bool apply(const Move& move) {
    if (!allows(move)) return false;
    if (move.add != kNone) mask_[move.add] = 1;
    if (move.drop != kNone) mask_[move.drop] = 0;
    count_ += (move.add != kNone) - (move.drop != kNone);
    for (Index r = 0; r < totals_.size(); ++r) totals_[r] += change(r, move);
    return true;
  }

 private:
  double change(Index row, const Move& move) const {
    return (move.add != kNone ? constraints_.rows(row, move.add) : 0.0) -
           (move.drop != kNone ? constraints_.rows(row, move.drop) : 0.0);
  }

  const Constraints& constraints_;
  Mask mask_;
  Index count_ = 0;
  Vector totals_;
};

/// The revenue that flipping each product gains if the looks stay as they are, for the set that
/// `scorer` scored last.
Vector flip_gains(Scorer& scorer) {
  const Problem& problem = scorer.problem;
  const double alpha = problem.model.alpha();
  Vector values = scorer.stop.cwiseProduct(problem.prices), onward, load;
  scorer.solver.values(values);
  problem.transitions.multiply(values, onward, problem.executor);
  problem.transitions.multiply(scorer.offered, load, problem.executor);
  Vector gains = Vector::Zero(problem.size());
  for (Index j = 0; j < problem.size(); ++j) {
    const double worth = scorer.looks[j] * (problem.prices[j] - onward[j]);
    const double exponent = -alpha * (problem.transitions.exit()[j] + load[j]);
    if (scorer.offered[j] == 0.0) {
      gains[j] += worth * std::exp(exponent - alpha * problem.self[j]);
      continue;
    }
    gains[j] -= worth * scorer.stop[j];
    if (alpha == 0.0) continue;
    problem.transitions.for_each_in_row(j, [&](Index i, double value) {
      const double step = scorer.offered[i] == 0.0 ? -alpha * value : alpha * value;
      if (i != j) gains[i] += worth * (std::exp(std::min(exponent + step, 0.0)) - scorer.stop[j]);
    });
    problem.executor.checkpoint();
  }
  return gains;
}

/// The allowed moves, most promising first.
std::vector<Move> ranked_moves(const Problem& problem, const Tally& tally, const Vector& gains) {
  std::vector<Move> adds, drops, moves;
  for (Index j = 0; j < problem.size(); ++j) {
    if (problem.constraints.decisions[j] != Decision::kFree || std::isnan(gains[j])) continue;
    if (tally.mask()[j] != 0) {
      drops.push_back({gains[j], kNone, j});
    } else {
      adds.push_back({gains[j], j, kNone});
    }
  }
  const auto rank = [](std::vector<Move>& list) {
    std::stable_sort(list.begin(), list.end(),
                     [](const Move& a, const Move& b) { return a.gain > b.gain; });
  };
  const auto keep = [&](const Move& move) {
    if (tally.allows(move)) moves.push_back(move);
  };
  rank(adds);
  rank(drops);
  std::for_each(adds.begin(), adds.end(), keep);
  std::for_each(drops.begin(), drops.end(), keep);
  // The best few pair up in every way; the others pair off by rank, to be applied many at once.
  for (std::size_t a = 0; a < adds.size(); ++a) {
    const std::size_t last = std::min(a < kSwapPartners ? kSwapPartners : a + 1, drops.size());
    for (std::size_t d = a < kSwapPartners ? 0 : a; d < last; ++d) {
      keep({adds[a].gain + drops[d].gain, adds[a].add, drops[d].drop});
    }
  }
  rank(moves);
  return moves;
}

BestSet climb(const Problem& problem, const Mask& start) {
  Scorer scorer(problem);
  BestSet best;
  if (!best.consider(start, scorer.revenue(start))) return best;
  double solves_left = std::clamp(kOperationsPerClimb / problem.solve_cost, 100.0, 1e5);
  const auto tries =
      static_cast<std::size_t>(std::clamp(kOperationsPerStep / problem.solve_cost, 16.0, 600.0));
  const auto exhausted = [&] { return solves_left <= 0.0 || problem.monitor.out_of_time(); };
  const auto accept = [&](const Tally& changed) {
    problem.executor.checkpoint();
    --solves_left;
    const double revenue = scorer.revenue(changed.mask());
    return revenue > best.revenue + 1e-13 * std::abs(best.revenue) &&
           best.consider(changed.mask(), revenue);
  };

  Index batch = problem.size() / 16;
  for (bool moved = true; moved && !exhausted();) {
    const Tally tally(problem.constraints, best.mask);
    const std::vector<Move> moves = ranked_moves(problem, tally, flip_gains(scorer));
    moved = false;
    // One solve for many moves, for as long as that pays.
    while (!moved && batch > 1 && !exhausted()) {
      Tally changed = tally;
      Index applied = 0;
      for (const Move& move : moves) {
        if (applied == batch || move.gain <= 0.0) break;
        applied += changed.apply(move);
      }
      moved = applied > 1 && accept(changed);
      batch = moved ? 2 * applied : applied / 4;
    }
    for (std::size_t m = 0; !moved && m < std::min(tries, moves.size()) && !exhausted(); ++m) {
      Tally changed = tally;
      moved = changed.apply(moves[m]) && accept(changed);
      if (moved && m == 0) batch = 2;
    }
  }
  return best;
}

/// The best allowed set of the dearest products, over sizes that grow by a tenth.
BestSet best_price_ordered(const Problem& problem) {
  const Constraints& constraints = problem.constraints;
  Mask mask(problem.size());
  std::vector<Index> order;
  Index size = 0;
  for (Index j = 0; j < problem.size(); ++j) {
    mask[j] = constraints.decisions[j] == Decision::kIn;
    size += mask[j];
    if (constraints.decisions[j] == Decision::kFree) order.push_back(j);
  }
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return problem.prices[a] > problem.prices[b]; });
  const Index largest = std::min(constraints.max_products, size + static_cast<Index>(order.size()));
  Scorer scorer(problem);
  BestSet best;
  auto next = order.begin();
  for (Index wanted = std::max(size, constraints.min_products); wanted <= largest;) {
    for (; size < wanted; ++size) mask[*next++] = 1;
    best.consider(mask, scorer.revenue(mask));
    problem.executor.checkpoint();
    if (size == largest || problem.monitor.out_of_time()) break;
    wanted = std::min(largest, size + 1 + size / 10 + problem.size() / 500);
  }
  return best;
}

/// `mask` after a few random allowed moves.
Mask kicked(const Problem& problem, const Mask& mask, std::uint32_t seed) {
  std::vector<Index> in{kNone}, out{kNone};
  for (Index j = 0; j < problem.size(); ++j) {
    if (problem.constraints.decisions[j] == Decision::kFree) (mask[j] ? in : out).push_back(j);
  }
  std::mt19937 random(seed);
  Tally tally(problem.constraints, mask);
  for (std::uint32_t wanted = 2 + seed % 5, attempt = 0; wanted > 0 && attempt < 100; ++attempt) {
    const Index add = out[random() % out.size()];
    wanted -= tally.apply({0.0, add, in[random() % in.size()]});
  }
  return tally.mask();
}

void climb_from_each(const Problem& problem, const std::vector<Mask>& starts, BestSet& best) {
  std::vector<BestSet> summits(starts.size());
  problem.executor.for_each(static_cast<Index>(starts.size()),
                            [&](Index task, int) { summits[task] = climb(problem, starts[task]); });
  for (const BestSet& summit : summits) best.consider(summit.mask, summit.revenue);
}

}  // namespace

void improve(const Problem& problem, BestSet& best, int rounds) {
  climb_from_each(problem, {best.mask, best_price_ordered(problem).mask}, best);
  for (int round = 0; round < rounds && !best.mask.empty(); ++round) {
    if (problem.monitor.out_of_time()) return;
    std::vector<Mask> starts;
    starts.reserve(kKicksPerRound);
    for (Index kick = 0; kick < kKicksPerRound; ++kick) {
      const auto seed = static_cast<std::uint32_t>(round * kKicksPerRound + kick);
      starts.push_back(kicked(problem, best.mask, seed));
    }
    climb_from_each(problem, starts, best);
  }
}

}  // namespace overchoice::chain
