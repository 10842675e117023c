#include "program.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "knapsack_states.hpp"

namespace overchoice::low_rank {
namespace {

/// Windows are widened by this share of their magnitude, so that rounding never cuts off a set.
constexpr double kWindowSlack = 1e-11;

/// The cell as a knapsack. An item's weights are K loads, K flows, then the constraint rows.
Knapsack knapsack_of(const Problem& problem, const Cell& cell, const Relaxation& relaxation) {
  Knapsack knapsack;
  auto& [items, values, fixed_value, weights, lower, upper] = knapsack;
  std::vector<Relaxation::Term> terms;
  const Index rank = problem.rank, size = 2 * rank + problem.rows.rows();
  const auto weights_of = [&](const Relaxation::Term& term) {
    Vector all(size);
    all << problem.v.col(term.product), problem.u.col(term.product) * term.least,
        problem.rows.col(term.product);
    return all;
  };
  const auto value_of = [&](const Relaxation::Term& term) {
    const double price = problem.prices[term.product];
    return price *
           (price > 0.0 ? term.most * (1.0 + kWindowSlack) : term.least * (1.0 - kWindowSlack));
  };

  // The flow that sales divert is Σ u_j m_j = Uᵀλ + (UᵀV − I) z. Weights use the least m_j, so
  // their total may fall short of that by as much as all the m_j can rise.
  const Matrix rising = problem.balance.cwiseMax(0.0).transpose();
  const Matrix falling = problem.balance.cwiseMin(0.0).transpose();
  const auto least = cell.lower.tail(rank), most = cell.upper.tail(rank);
  lower.resize(size);
  upper.resize(size);
  lower << cell.lower.head(rank), problem.entry + rising * least + falling * most, problem.lower;
  upper << cell.upper.head(rank), problem.entry + rising * most + falling * least, problem.upper;
  Vector magnitude = Vector::Zero(size);
  magnitude.segment(rank, rank) = problem.entry + rising * most - falling * most;
  for (Index c = 0; c < relaxation.term_count(); ++c) {
    const Relaxation::Term term = relaxation.term(c);
    const Decision decision = cell.decisions[term.product];
    if (decision == Decision::kOut) continue;
    const Vector own = weights_of(term);
    magnitude += own.cwiseAbs();
    lower.segment(rank, rank) -= problem.u.col(term.product) * (term.most - term.least);
    if (decision == Decision::kFree) {
      terms.push_back(term);
    } else {
      lower -= own;
      upper -= own;
      fixed_value += value_of(term);
    }
  }
  lower -= kWindowSlack * magnitude;
  upper += kWindowSlack * magnitude;

  // The products that the relaxation is surest of go first: they keep the lists short.
  std::sort(terms.begin(), terms.end(), [](const auto& a, const auto& b) {
    return std::pair(a.loss_in + a.loss_out, b.product) >
           std::pair(b.loss_in + b.loss_out, a.product);
  });
  const auto count = static_cast<Index>(terms.size());
  values.resize(count);
  weights.resize(count, size);
  for (Index i = 0; i < count; ++i) {
    items.push_back({terms[i].product, terms[i].loss_out, terms[i].loss_in});
    values[i] = value_of(terms[i]);
    weights.row(i) = weights_of(terms[i]);
  }

  // Rounding down to 1/count of a window loses less than one more window over all the items.
  for (Index d = 0; d < 2 * rank && count > 0; ++d) {
    const double unit = (upper[d] - lower[d]) / static_cast<double>(count);
    if (!(unit > 1e-280)) continue;
    const Vector exact = weights.col(d) / unit;
    weights.col(d) = exact.array().floor();
    lower[d] = lower[d] / unit - (exact - weights.col(d)).sum();
    upper[d] /= unit;
  }
  return knapsack;
}

}  // namespace

double run_program(const Problem& problem, const Cell& cell, const Relaxation& relaxation,
                   double target, const ProgramBudget& budget, Incumbent& incumbent,
                   const Deadline& deadline, std::int64_t& states) {
  const Knapsack knapsack = knapsack_of(problem, cell, relaxation);
  Program program(knapsack, relaxation.bound(), target);
  for (Index item = 0; item < knapsack.values.size(); ++item) {
    if (program.bytes() > budget.bytes || deadline.passed()) return kInfinity;
    program.add(item);
    states += static_cast<std::int64_t>(program.labels().size());
    if (program.labels().size() > budget.states) return kInfinity;
  }

  Mask offered(problem.size);
  for (Index j = 0; j < problem.size; ++j) offered[j] = cell.decisions[j] == Decision::kIn;
  double bound = program.dropped();
  for (std::size_t state = 0; state < program.labels().size(); ++state) {
    const States::Label& label = program.labels()[state];
    double worth = std::min(label.value, label.bound);
    if (worth > target) {
      if (deadline.passed()) return kInfinity;
      program.trace(state, offered);
      const bool allowed = problem.constraints.allows(offered);
      const double earned = allowed ? problem.revenue(offered) : -kInfinity;
      if (earned > incumbent.revenue) incumbent = {offered, earned};
      if (label.alone) worth = earned;
    }
    bound = std::max(bound, worth);
  }
  return bound;
}

}  // namespace overchoice::low_rank
