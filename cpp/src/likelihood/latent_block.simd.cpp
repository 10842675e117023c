// Each outcome is divided among the classes by Bayes' rule. The gradient is then that of each
// class's own log-likelihood, on its part of the outcomes.

#include "likelihood/latent_block.hpp"

#include <cmath>

#include "pack.hpp"

namespace overchoice::OVERCHOICE_ISA {
namespace {

using Index = std::ptrdiff_t;

constexpr double kLargestLog = 300, kLargestLogWeight = 150, kLeast = 1e-300;

EIGEN_ALWAYS_INLINE Pack capped_exp(const Pack& x) {
  Pack result = x.min(kLargestLog).max(-kLargestLog);
  double* lanes = result.data();
  for (Index k = 0; k < kLanes; ++k) lanes[k] = bounded_exp(lanes[k]);
  return result;
}

class LatentPass {
 public:
  explicit LatentPass(const LatentBlock& block) : b_(block), width_(block.padded) {}

  void run() {
    for (Index unit = b_.first; unit < b_.last; ++unit) {
      const bool panel = b_.customer_sets != nullptr;
      first_set_ = panel ? b_.customer_sets[unit] : unit;
      last_set_ = panel ? b_.customer_sets[unit + 1] : unit + 1;
      first_row_ = b_.offsets[first_set_];
      panel ? add_customer(unit) : add_set(unit);
    }
  }

 private:
  enum SetArray { kBuys, kLeaves, kWeight, kLogOdds };

  double* share(Index row, Index c) const {
    return b_.by_row + 2 * (row - first_row_) * width_ + c;
  }
  /// A row's log share of its set, and later the purchases of it that are credited to the class.
  double* credit(Index row, Index c) const { return share(row, c) + width_; }
  double* of_set(Index t, SetArray array, Index c) const {
    return b_.by_set + ((t - first_set_) * LatentBlock::kSetArrays + array) * width_ + c;
  }
  bool must_buy(Index t) const {
    return !b_.can_leave || (b_.forced != nullptr && b_.forced[t] != 0);
  }

  /// Calls `use(position, value)` for each feature of a row.
  template <class Use>
  EIGEN_ALWAYS_INLINE void for_features(Index row, const Use& use) const {
    for (Index k = 0; k < b_.dense_count; ++k)
      use(k * width_, b_.dense[k] ? b_.dense[k][row] : 1.0);
    for (Index s = 0; s < b_.sparse_count; ++s) {
      const Index column = b_.sparse_columns[s][row];
      const double* values = b_.sparse_values[s];
      if (column >= 0) use((b_.dense_count + column) * width_, values ? values[row] : 1.0);
    }
  }

  /// For four classes from `c` on: each offer's share of set `t`, and the chance of buying from it.
  /// Returns the log of the sum of the weights that `credit` has the logs of.
  Pack weigh(Index t, Index c, bool with_log) const {
    const Index first = b_.offsets[t], last = b_.offsets[t + 1];
    Pack top = Pack::Constant(-1e300), total = Pack::Constant(kLeast);
    for (Index i = first; i < last; ++i) {
      Pack utility = Pack::Constant(b_.known_utility ? b_.known_utility[i] : 0.0);
      for_features(i, [&](Index at, double x) { utility += x * load(b_.parameters + at + c); });
      store(credit(i, c), utility);
      top = top.max(utility);
    }
    for (Index i = first; i < last; ++i) {
      const Pack utility = load(credit(i, c)) - top, weight = capped_exp(utility);
      store(credit(i, c), utility);
      store(share(i, c), weight);
      total += weight;
    }
    const Pack inverse = total.inverse();
    for (Index i = first; i < last; ++i) store(share(i, c), inverse * load(share(i, c)));
    const bool leaves = !must_buy(t) || first == last;
    const Pack log_total = with_log || leaves ? Pack(total.log()) : Pack::Zero();
    Pack weight = Pack::Zero(), log_odds = Pack::Zero(), buys = Pack::Ones(), left = Pack::Zero();
    if (leaves) {
      weight = total * capped_exp(top.min(kLargestLogWeight));
      log_odds = (top + log_total).max(-kLargestLog) -
                 load(b_.parameters + b_.columns * width_ + c) * weight;
      const Pack odds = capped_exp(-log_odds);
      buys = (1 + odds).inverse();
      left = odds * buys;
    }
    store(of_set(t, kBuys, c), buys);
    store(of_set(t, kLeaves, c), left);
    store(of_set(t, kWeight, c), weight);
    store(of_set(t, kLogOdds, c), log_odds);
    return log_total;
  }

  /// Adds the gradient for the purchases in `credit` and for `left` customers who bought nothing.
  void differentiate(Index t, Index c, const Pack& left) const {
    const Index first = b_.offsets[t], last = b_.offsets[t + 1];
    Pack bought = Pack::Zero();
    for (Index i = first; i < last; ++i) bought += load(credit(i, c));
    const Pack by_odds = bought * load(of_set(t, kLeaves, c)) - left * load(of_set(t, kBuys, c));
    const Pack by_overload = -by_odds * load(of_set(t, kWeight, c));
    const Index overloads = b_.columns * width_ + c;
    const Pack pull = by_odds + by_overload * load(b_.parameters + overloads) - bought;
    add(b_.gradient + overloads, by_overload);
    for (Index i = first; i < last; ++i) {
      const Pack residual = load(credit(i, c)) + pull * load(share(i, c));
      for_features(i, [&](Index at, double x) { add(b_.gradient + at + c, x * residual); });
    }
  }

  static EIGEN_ALWAYS_INLINE void add(double* to, const Pack& more) { store(to, load(to) + more); }

  /// Takes `count` customers to have been drawn from the classes alone.
  void condition_on_buyers(double count) const {
    const double buyers = 1 - b_.never_buy;
    *b_.value -= count * std::log(buyers);
    for (Index c = 0; c < width_; c += kLanes)
      add(b_.members + c, -count / buyers * load(b_.shares + c));
  }

  double sum_over_classes(const double* one, const double* other) const {
    Pack sum = Pack::Zero();
    for (Index c = 0; c < width_; c += kLanes) sum += load(one + c) * load(other + c);
    return sum.sum();
  }

  bool has_outcomes(Index t) const {
    double total = b_.leavers[t];
    for (Index i = b_.offsets[t]; i < b_.offsets[t + 1]; ++i) total += b_.purchases[i];
    return total != 0;
  }

  void add_set(Index t) const {
    if (b_.buying == nullptr && !has_outcomes(t)) return;
    double* buyers = b_.by_class;
    for (Index c = 0; c < width_; c += kLanes) {
      weigh(t, c, false);
      store(buyers + c, load(b_.shares + c) * load(of_set(t, kBuys, c)));
    }
    const double scale = must_buy(t) ? 1 / (1 - b_.never_buy) : 1.0;
    double sold = 0;
    for (Index i = b_.offsets[t]; i < b_.offsets[t + 1]; ++i) {
      const double chance = sum_over_classes(buyers, share(i, 0)) + kLeast, count = b_.purchases[i];
      if (b_.buying != nullptr) b_.buying[i] = scale * chance;
      if (count != 0) *b_.value += count * std::log(chance);
      sold += count;
      const double each = count / chance;
      for (Index c = 0; c < width_; c += kLanes) {
        const Pack credited = each * load(buyers + c) * load(share(i, c));
        store(credit(i, c), credited);
        add(b_.members + c, credited);
      }
    }
    const bool is_empty = b_.offsets[t] == b_.offsets[t + 1];
    const double never = must_buy(t) && !is_empty ? 0.0 : b_.never_buy;
    const double leaving = sum_over_classes(b_.shares, of_set(t, kLeaves, 0)) + never + kLeast;
    if (b_.leaving != nullptr) b_.leaving[t] = leaving;
    const double count = b_.leavers[t];
    if (count != 0) *b_.value += count * std::log(leaving);
    b_.members[width_] += count / leaving * never;
    if (scale != 1) condition_on_buyers(sold);
    for (Index c = 0; c < width_; c += kLanes) {
      const Pack left = count / leaving * load(b_.shares + c) * load(of_set(t, kLeaves, c));
      add(b_.members + c, left);
      differentiate(t, c, left);
    }
  }

  /// The log-likelihood of all of the customer's choices in four classes.
  Pack score_choices(Index c) const {
    Pack sum = Pack::Zero();
    for (Index t = first_set_; t < last_set_; ++t) {
      Pack log_buys = Pack::Zero();
      const Pack log_total = weigh(t, c, true);
      if (!must_buy(t)) {
        const Pack log_odds = load(of_set(t, kLogOdds, c));
        const Pack near = load(of_set(t, kBuys, c)).max(load(of_set(t, kLeaves, c))).log();
        log_buys = near + log_odds.min(0.0);
        sum += b_.leavers[t] * (near - log_odds.max(0.0));
      }
      for (Index i = b_.offsets[t]; i < b_.offsets[t + 1]; ++i) {
        sum += b_.purchases[i] * (load(credit(i, c)) - log_total + log_buys);
      }
    }
    return sum;
  }

  void add_customer(Index customer) const {
    double* posterior = b_.by_class;
    for (Index c = 0; c < width_; c += kLanes) store(posterior + c, score_choices(c));
    bool may_never_buy = b_.never_buy > 0, was_forced = false;
    for (Index t = first_set_; t < last_set_; ++t) was_forced = was_forced || must_buy(t);
    for (Index i = first_row_; i < b_.offsets[last_set_]; ++i) {
      may_never_buy = may_never_buy && b_.purchases[i] == 0;
    }
    may_never_buy = may_never_buy && !was_forced;
    double top = may_never_buy ? 0.0 : -1e300;
    for (Index k = 0; k < b_.classes; ++k) top = posterior[k] > top ? posterior[k] : top;
    const double never = may_never_buy ? b_.never_buy * std::exp(-top) : 0.0;
    double total = never + kLeast;
    for (Index c = 0; c < width_; c += kLanes) {
      store(posterior + c, load(b_.shares + c) * capped_exp((load(posterior + c) - top).min(0.0)));
      total += load(posterior + c).sum();
    }
    const double weight = b_.customer_weights[customer], value = top + std::log(total);
    *b_.value += weight * value;
    b_.members[width_] += weight * never / total;
    if (was_forced && b_.never_buy > 0) condition_on_buyers(weight);
    if (b_.by_customer != nullptr) {
      double* row = b_.by_customer + customer * (b_.classes + 2);
      row[0] = value - (was_forced ? std::log1p(-b_.never_buy) : 0.0);
      for (Index k = 0; k < b_.classes; ++k) row[1 + k] = posterior[k] / total;
      row[1 + b_.classes] = never / total;
    }
    for (Index c = 0; c < width_; c += kLanes) {
      const Pack part = weight / total * load(posterior + c);
      add(b_.members + c, part);
      for (Index t = first_set_; t < last_set_; ++t) {
        for (Index i = b_.offsets[t]; i < b_.offsets[t + 1]; ++i) {
          store(credit(i, c), b_.purchases[i] * part);
        }
        differentiate(t, c, b_.leavers[t] * part);
      }
    }
  }

  const LatentBlock b_;
  const Index width_;
  Index first_set_ = 0, last_set_ = 0, first_row_ = 0;
};

}  // namespace

void add_latent_block(const LatentBlock& block) { LatentPass(block).run(); }

}  // namespace overchoice::OVERCHOICE_ISA
