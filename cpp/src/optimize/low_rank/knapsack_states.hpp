#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "overchoice/optimize/back_pointers.hpp"
#include "overchoice/types.hpp"

namespace overchoice::low_rank {

/// Every set of interest has weights that total between `lower` and `upper`, and earns at most
/// `fixed_value` plus its values.
struct Knapsack {
  struct Item {
    Index product;
    /// The bound falls by at least this much if the product is left out, or put in.
    double loss_out, loss_in;
  };

  std::vector<Item> items;
  Vector values;
  double fixed_value = 0.0;
  Matrix weights;  ///< one row an item
  Vector lower, upper;
};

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

/// The dynamic program over a knapsack's items.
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

}  // namespace overchoice::low_rank
