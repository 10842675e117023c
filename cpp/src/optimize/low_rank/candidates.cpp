#include "candidates.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace overchoice::low_rank {
namespace {

/// In a Move, no product.
constexpr Index kNone = -1;
/// How many of the most promising adds and drops are tried one by one and in pairs.
constexpr std::size_t kShortList = 6;
/// How many adds that the constraints block look for a product to swap with.
constexpr int kSwapSearches = 256;

struct Move {
  Index add, drop;
};

void make(const Move& move, Mask& offered) {
  if (move.add != kNone) offered[move.add] = 1;
  if (move.drop != kNone) offered[move.drop] = 0;
}

/// The constraint rows' totals for a set that changes.
class RowTotals {
 public:
  RowTotals(const Problem& problem, const Mask& offered)
      : problem_(problem), totals_(problem.rows * indicator(offered)) {}

  /// How far outside their limits the rows would be after `move`.
  double violation(const Move& move = {kNone, kNone}) const {
    double sum = 0.0;
    for (Index r = 0; r < totals_.size(); ++r) {
      const double total = after(move, r);
      sum += std::max({0.0, total - problem_.upper[r], problem_.lower[r] - total});
    }
    return sum;
  }

  void apply(const Move& move) {
    for (Index r = 0; r < totals_.size(); ++r) totals_[r] = after(move, r);
  }

 private:
  double after(const Move& move, Index r) const {
    return totals_[r] + (move.add == kNone ? 0.0 : problem_.rows(r, move.add)) -
           (move.drop == kNone ? 0.0 : problem_.rows(r, move.drop));
  }

  const Problem& problem_;
  Vector totals_;
};

/// The derivative of revenue in each product's share of being offered.
Vector revenue_gradient(const Problem& problem, const Mask& offered) {
  const Vector x = indicator(offered);
  const Vector stop = problem.stop_at(problem.v * x);
  Walk walk(problem, stop.cwiseProduct(x));
  const Vector looks = problem.arrival + problem.v.transpose() * walk.flows();
  const Vector margin = problem.prices - problem.u.transpose() * walk.values();
  const Vector gains = stop.array() * looks.array() * margin.array();
  const Vector load_cost = problem.alpha * (problem.u * Vector(gains.cwiseProduct(x)));
  return gains - problem.v.transpose() * load_cost;
}

/// The products that may be added and dropped, the most promising first.
struct Options {
  Options(const Problem& problem, const Mask& offered) : gain(revenue_gradient(problem, offered)) {
    for (Index j = 0; j < problem.size; ++j) {
      if (offered[j]) gain[j] = -gain[j];
      if (problem.constraints.decisions[j] != Decision::kFree) continue;
      (offered[j] ? drops : adds).push_back(j);
    }
    // Adds at a loss matter only to the short list, and sorting them all would cost the most.
    if (adds.size() > kShortList) {
      const auto better = [&](Index a, Index b) { return gain[a] > gain[b]; };
      std::nth_element(adds.begin(), adds.begin() + kShortList, adds.end(), better);
      const auto loses = [&](Index j) { return gain[j] <= 0.0; };
      adds.erase(std::remove_if(adds.begin() + kShortList, adds.end(), loses), adds.end());
    }
    sort_by_falling(gain, adds);
    sort_by_falling(gain, drops);
  }

  Vector gain;  ///< of changing a product's state, to first order
  std::vector<Index> adds, drops;
};

/// Moves that each gain to first order, in an order that keeps the set allowed after each.
std::vector<Move> plan_moves(const Problem& problem, Mask offered, const Options& options) {
  std::vector<Index> flips(options.adds.size() + options.drops.size());
  std::merge(options.adds.begin(), options.adds.end(), options.drops.begin(), options.drops.end(),
             flips.begin(), [&](Index a, Index b) { return options.gain[a] > options.gain[b]; });
  const Mask before = offered;
  RowTotals totals(problem, offered);
  std::vector<Move> moves;
  int searches = 0;
  for (const Index j : flips) {
    if (options.gain[j] <= 0.0) break;
    if (offered[j] != before[j]) continue;
    Move move = offered[j] ? Move{kNone, j} : Move{j, kNone};
    if (totals.violation(move) > 0.0) {
      if (offered[j] || ++searches > kSwapSearches) continue;
      const auto partner = std::find_if(options.drops.begin(), options.drops.end(), [&](Index i) {
        return offered[i] && totals.violation({j, i}) == 0.0;
      });
      if (partner == options.drops.end() || options.gain[j] + options.gain[*partner] <= 0.0)
        continue;
      move.drop = *partner;
    }
    totals.apply(move);
    make(move, offered);
    moves.push_back(move);
  }
  return moves;
}

/// Makes the first `stride` planned moves, or fewer, or else one from the short list.
bool improve(const Problem& problem, Incumbent& incumbent, std::size_t& stride,
             const Deadline& deadline) {
  const Options options(problem, incumbent.mask);
  const auto helps = [&](const Move* moves, std::size_t count) {
    Mask trial = incumbent.mask;
    for (std::size_t i = 0; i < count; ++i) make(moves[i], trial);
    return !deadline.passed() && incumbent.consider(problem, trial);
  };
  const std::vector<Move> moves = plan_moves(problem, incumbent.mask, options);
  for (stride = std::min(2 * stride, moves.size()); stride > 1; stride /= 2) {
    if (helps(moves.data(), stride)) return true;
  }
  stride = 1;
  if (!moves.empty() && helps(moves.data(), 1)) return true;
  for (std::size_t a = 0; a <= std::min(kShortList, options.adds.size()); ++a) {
    for (std::size_t d = a == 0 ? 1 : 0; d <= std::min(kShortList, options.drops.size()); ++d) {
      const Move move{a == 0 ? kNone : options.adds[a - 1], d == 0 ? kNone : options.drops[d - 1]};
      if (helps(&move, 1)) return true;
    }
  }
  return false;
}

}  // namespace

void sort_by_falling(const Vector& scores, std::vector<Index>& products) {
  std::sort(products.begin(), products.end(), [&](Index a, Index b) {
    return scores[a] > scores[b] || (scores[a] == scores[b] && a < b);
  });
}

bool Incumbent::consider(const Problem& problem, const Mask& offered) {
  if (offered == mask || !problem.constraints.allows(offered)) return false;
  const double earned = problem.revenue(offered);
  if (!(earned > revenue)) return false;
  mask = offered;
  revenue = earned;
  return true;
}

Mask round_scores(const Problem& problem, const Decisions& decisions, const Vector& scores) {
  Mask offered(problem.size);
  std::vector<Index> wanted, unwanted;
  for (Index j = 0; j < problem.size; ++j) {
    offered[j] = decisions[j] == Decision::kIn;
    if (decisions[j] == Decision::kFree) (scores[j] > 0.0 ? wanted : unwanted).push_back(j);
  }
  RowTotals totals(problem, offered);
  double violation = totals.violation();
  const auto fill = [&](std::vector<Index>& products, bool for_their_own_sake) {
    if (problem.rows.rows() > 0) sort_by_falling(scores, products);
    for (const Index j : products) {
      const double after = totals.violation({j, kNone});
      if (after > violation || (after == violation && !for_their_own_sake)) continue;
      totals.apply({j, kNone});
      offered[j] = 1;
      violation = after;
    }
  };
  fill(wanted, true);
  if (violation > 0.0) fill(unwanted, false);
  return offered;
}

void polish(const Problem& problem, Incumbent& incumbent, const Deadline& deadline) {
  constexpr int kMostSteps = 200;
  if (std::isinf(incumbent.revenue)) return;
  auto stride = static_cast<std::size_t>(problem.size);
  for (int step = 0; step < kMostSteps && !deadline.passed(); ++step) {
    if (!improve(problem, incumbent, stride, deadline)) return;
  }
}

}  // namespace overchoice::low_rank
