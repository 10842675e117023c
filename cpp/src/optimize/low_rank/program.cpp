#include "program.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "overchoice/optimize/back_pointers.hpp"

namespace overchoice::low_rank {
namespace {

/// Windows are widened by this share of their magnitude, so that rounding never cuts off a set.
constexpr double kWindowSlack = 1e-11;

/// The cell as a knapsack: every set in it has weights that total between `lower` and `upper`, and
/// earns at most `fixed_value` plus its values.
struct Knapsack {
  Knapsack(const Problem& problem, const Cell& cell, const Relaxation& relaxation);

  std::vector<Relaxation::Term> items;
  Vector values;
  double fixed_value = 0.0;
  Matrix weights;  ///< an item: K loads, K flows, then the constraint rows
  Vector lower, upper;
};

Knapsack::Knapsack(const Problem& problem, const Cell& cell, const Relaxation& relaxation) {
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
      items.push_back(term);
    } else {
      lower -= own;
      upper -= own;
      fixed_value += value_of(term);
    }
  }
  lower -= kWindowSlack * magnitude;
  upper += kWindowSlack * magnitude;

  // The products that the relaxation is surest of go first: they keep the lists short.
  std::sort(items.begin(), items.end(), [](const auto& a, const auto& b) {
    return std::pair(a.loss_in + a.loss_out, b.product) >
           std::pair(b.loss_in + b.loss_out, a.product);
  });
  const auto count = static_cast<Index>(items.size());
  values.resize(count);
  weights.resize(count, size);
  for (Index i = 0; i < count; ++i) {
    values[i] = value_of(items[i]);
    weights.row(i) = weights_of(items[i]);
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
}

/// States in lexicographic order of their totals, which adding an item's weights preserves.
struct States {
  /// The sets that share one row of `totals`. The back-pointers lead to the one of most value.
  struct Label {
    double value;  ///< the largest among them
    double bound;  ///< the largest that the relaxation allows any of them
    bool alone;    ///< there is only one
  };

  std::vector<double> totals;
  std::vector<Label> labels;
};

class Program {
 public:
  Program(const Knapsack& knapsack, double bound, double target)
      : knapsack_(knapsack),
        size_(knapsack.weights.cols()),
        target_(target),
        lower_(knapsack.lower - knapsack.weights.cwiseMax(0.0).colwise().sum().transpose()),
        upper_(knapsack.upper - knapsack.weights.cwiseMin(0.0).colwise().sum().transpose()),
        states_{std::vector<double>(size_), {{knapsack.fixed_value, bound, true}}} {}

  /// Decides one more item: merges the states that leave it out with those that take it.
  void add(Index item) {
    const Vector weights = knapsack_.weights.row(item);
    lower_ += weights.cwiseMax(0.0);
    upper_ += weights.cwiseMin(0.0);
    const std::size_t count = states_.labels.size();
    Stream out{Vector::Zero(size_), 0.0, knapsack_.items[item].loss_out, pointers_.add_row(count)};
    Stream in{weights, knapsack_.values[item], knapsack_.items[item].loss_in,
              pointers_.add_row(count)};
    const std::size_t taken = pointers_.add_row(2 * count);
    next_.totals.clear();
    next_.labels.clear();
    seek(out, 0);
    seek(in, 0);
    while (out.at < count || in.at < count) {
      const bool both = out.at < count && in.at < count;
      const bool same = both && out.totals == in.totals;
      bool take = out.at == count;
      if (both) take = same ? in.label.value > out.label.value : precedes(in.totals, out.totals);
      Stream &kept = take ? in : out, &other = take ? out : in;
      if (same) {
        kept.label = {kept.label.value, std::max(kept.label.bound, other.label.bound), false};
        seek(other, other.at + 1);
      }
      pointers_.set(kept.row, kept.at);
      if (take) pointers_.set(taken, next_.labels.size());
      next_.totals.insert(next_.totals.end(), kept.totals.data(), kept.totals.data() + size_);
      next_.labels.push_back(kept.label);
      seek(kept, kept.at + 1);
    }
    std::swap(states_, next_);
  }

  /// Marks in `offered` which items the set behind a final state takes.
  void trace(std::size_t state, Mask& offered) const {
    for (std::size_t item = knapsack_.items.size(); item-- > 0;) {
      const std::size_t out = 3 * item, in = out + 1, taken = out + 2;
      const bool take = pointers_.test(taken, state);
      const std::size_t before = pointers_.rank(taken, state);
      state = take ? pointers_.select(in, before) : pointers_.select(out, state - before);
      offered[knapsack_.items[item].product] = take;
    }
  }

  const std::vector<States::Label>& labels() const { return states_.labels; }
  /// The largest bound of a state dropped for being at or under the target.
  double dropped() const { return dropped_; }
  /// An upper limit on the memory in use by the end of the next `add`.
  std::size_t bytes() const {
    const std::size_t state = size_ * sizeof(double) + sizeof(States::Label);
    return 2 * (pointers_.bytes() + 3 * states_.labels.size() * state);
  }

 private:
  /// The current states with one decision applied, read in order.
  struct Stream {
    Vector weights;
    double value, loss;
    std::size_t row;  ///< of the back-pointers: marks the states that live on through this stream
    std::size_t at = 0;
    Vector totals{};
    States::Label label{};
  };

  static bool precedes(const Vector& a, const Vector& b) {
    return std::lexicographical_compare(a.begin(), a.end(), b.begin(), b.end());
  }

  /// Moves to the first state from `first` on that can still reach every window and the target.
  void seek(Stream& stream, std::size_t first) {
    for (stream.at = first; stream.at < states_.labels.size(); ++stream.at) {
      const States::Label& label = states_.labels[stream.at];
      stream.label = {label.value + stream.value, label.bound - stream.loss, label.alone};
      if (stream.label.bound <= target_) {
        dropped_ = std::max(dropped_, stream.label.bound);
        continue;
      }
      stream.totals =
          Eigen::Map<const Vector>(&states_.totals[stream.at * size_], size_) + stream.weights;
      const auto totals = stream.totals.array();
      if ((totals >= lower_.array() && totals <= upper_.array()).all()) return;
    }
  }

  const Knapsack& knapsack_;
  Index size_;
  double target_, dropped_ = -kInfinity;
  Vector lower_, upper_;  ///< the windows, less what the undecided items can still add
  States states_, next_;
  BackPointers pointers_;
};

}  // namespace

double run_program(const Problem& problem, const Cell& cell, const Relaxation& relaxation,
                   double target, const ProgramBudget& budget, Incumbent& incumbent,
                   const Deadline& deadline) {
  const Knapsack knapsack(problem, cell, relaxation);
  Program program(knapsack, relaxation.bound(), target);
  for (Index item = 0; item < knapsack.values.size(); ++item) {
    if (program.bytes() > budget.bytes || deadline.passed()) return kInfinity;
    program.add(item);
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
