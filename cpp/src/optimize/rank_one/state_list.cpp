#include "optimize/rank_one/state_list.hpp"

#include <cstddef>
#include <optional>
#include <tuple>

#include "overchoice/optimize/back_pointers.hpp"

namespace overchoice::rank_one {
namespace {

/// Identical products that are decided together. A run of them is cut into bundles of 1, 2, 4, …,
/// from which any number can be made.
struct Bundle {
  std::size_t first;  ///< in the sorted products
  Index size;
  double weight, value;
  double reduced_cost;
  bool in_reference;  ///< whether the set that completes every state takes it

  /// What going against the reference costs for each unit of weight.
  double rate() const { return std::max(0.0, (in_reference ? 1 : -1) * reduced_cost / weight); }
};

/// The bundles not yet decided. States and tails are only ever added up: subtracting a giant
/// weight would wipe out the others.
struct Tail {
  Totals reference;
  Index reference_size = 0, size = 0;
  double weight = 0.0;
  double lightest = kInfinity, heaviest = 0.0;  ///< of one product
  double add_rate = kInfinity, drop_rate = kInfinity;
  double gain = 0.0;  ///< from the near ties that the reference has on the wrong side
};

/// A choice among the decided bundles.
struct State {
  double weight, value;
  /// Every set that this state stands for is at least as heavy and has at most this value. It
  /// exceeds `value` by a fraction of the tolerance, however many states have been merged in.
  double ceiling;
  Index size;  ///< zero when no size limit can bind
};

/// A state with one more bundle decided.
struct Origin {
  std::size_t step, parent;
  bool takes;
};

class StateList {
 public:
  StateList(const Problem& problem, const Relaxation& relaxation, double tolerance, Search& search)
      : problem_(problem),
        search_(search),
        catalog_(search.catalog),
        tolerance_(tolerance),
        merge_share_(-0.25 * std::expm1(-tolerance)),
        slope_(relaxation.line.slope),
        weight_limit_(relaxation.weight_limit(catalog_, search.log_revenue)),
        products_(problem.free),
        target_(catalog_.denominator, search.log_revenue) {
    const auto key = [&](Id j) {
      return std::tuple(-catalog_.weights[j], catalog_.prices[j], !search.best[j], j);
    };
    std::sort(products_.begin(), products_.end(), [&](Id a, Id b) { return key(a) < key(b); });
    counting_ = problem.fewest > 0 || problem.most < most_that_fit();
    threshold_ = counting_ ? relaxation.threshold : 0.0;
    order_bundles(make_bundles());
    sum_tails();
  }

  bool run(std::int64_t budget) {
    const Totals& base = problem_.base;
    states_ = {{base.weight, base.value, base.value, 0}};
    if (bundles_.empty()) search_.offer(problem_, {});
    for (std::size_t step = 0; step < bundles_.size() && !states_.empty(); ++step) {
      const auto count = static_cast<std::int64_t>(states_.size());
      budget -= count;
      if (budget < 0 || !reserve_step()) return false;
      search_.nodes += count;
      const bool whole = decide(step);
      if (improvement_) search_.offer(problem_, trace(*improvement_));
      if (!whole) return false;
    }
    return true;
  }

 private:
  Index most_that_fit() const {
    Index count = 0;
    double weight = problem_.base.weight;
    for (auto j = products_.rbegin(); j != products_.rend(); ++j, ++count) {
      weight += catalog_.weights[*j];
      if (weight > weight_limit_) break;
    }
    return count;
  }

  std::vector<Bundle> make_bundles() const {
    std::vector<Bundle> bundles;
    for (std::size_t first = 0; first < products_.size();) {
      const Id j = products_[first];
      const double weight = catalog_.weights[j], price = catalog_.prices[j];
      const double cost = catalog_.score(j, slope_) - threshold_;
      // Following the incumbent through ties centers the search on the peak.
      const bool tie = std::abs(cost) <= 1e-11 * (weight * slope_ + std::abs(threshold_));
      const bool in_reference = tie ? search_.best[j] != 0 : cost > 0.0;
      const auto same = [&](Id i) {
        return catalog_.weights[i] == weight && catalog_.prices[i] == price &&
               (!tie || search_.best[i] == search_.best[j]);
      };
      std::size_t end = first + 1;
      while (end < products_.size() && same(products_[end])) ++end;
      for (std::size_t size = 1; first < end; first += size, size *= 2) {
        size = std::min(size, end - first);
        const auto times = static_cast<double>(size);
        bundles.push_back({first, static_cast<Index>(size), times * weight,
                           times * catalog_.value(j), times * cost, in_reference});
      }
    }
    return bundles;
  }

  /// Alternates between drops and adds, each cheapest first and heaviest first among equals.
  void order_bundles(std::vector<Bundle> bundles) {
    const auto adds = std::partition(bundles.begin(), bundles.end(),
                                     [](const Bundle& b) { return b.in_reference; });
    const auto cheaper = [](const Bundle& a, const Bundle& b) {
      return std::tuple(a.rate(), a.first) < std::tuple(b.rate(), b.first);
    };
    std::sort(bundles.begin(), adds, cheaper);
    std::sort(adds, bundles.end(), cheaper);
    bundles_.reserve(bundles.size());
    for (auto drop = bundles.begin(), add = adds; drop != adds || add != bundles.end();) {
      if (drop != adds) bundles_.push_back(*drop++);
      if (add != bundles.end()) bundles_.push_back(*add++);
    }
  }

  /// tails_[step] is what remains after that step.
  void sum_tails() {
    tails_.resize(bundles_.size());
    Tail tail;
    for (std::size_t step = bundles_.size(); step-- > 0;) {
      tails_[step] = tail;
      const Bundle& bundle = bundles_[step];
      const double each = catalog_.weights[products_[bundle.first]];
      tail.size += bundle.size;
      tail.weight += bundle.weight;
      tail.lightest = std::min(tail.lightest, each);
      tail.heaviest = std::max(tail.heaviest, each);
      tail.gain += std::max(0.0, bundle.in_reference ? -bundle.reduced_cost : bundle.reduced_cost);
      double& rate = bundle.in_reference ? tail.drop_rate : tail.add_rate;
      rate = std::min(rate, bundle.rate());
      if (!bundle.in_reference) continue;
      tail.reference = {tail.reference.weight + bundle.weight, tail.reference.value + bundle.value};
      tail.reference_size += bundle.size;
    }
  }

  bool reserve_step() {
    const std::size_t room = std::max(2 * states_.size(), next_.capacity());
    // The back-pointers count twice, for the copy that growing them makes.
    if ((states_.capacity() + room) * sizeof(State) + 2 * pointers_.bytes() >
        search_.settings.memory_limit) {
      search_.stop = Stop::kMemoryLimit;
      return false;
    }
    if (room > next_.capacity()) next_ = std::vector<State>();
    next_.clear();
    next_.reserve(room);
    return true;
  }

  void aim(const Tail& tail) {
    if (aimed_at_ != search_.log_revenue) {
      aimed_at_ = search_.log_revenue;
      target_ = Target(catalog_.denominator, aimed_at_ + tolerance_);
      least_outside_ = target_.at(problem_.base.weight) - target_.revenue() * problem_.base.weight;
    }
    record_ = std::exp(-tolerance_);
    improvement_.reset();
    add_rate_ = std::isinf(tail.add_rate) ? 0.0 : tail.add_rate;
    drop_rate_ = std::isinf(tail.drop_rate) ? 0.0 : tail.drop_rate;
    worthwhile_ = {target_.weight_at_slope(slope_ - add_rate_),
                   target_.weight_at_slope(slope_ + drop_rate_)};
  }

  /// Notes the state's reference completion if that is a record, and says whether any completion
  /// could beat the target.
  bool examine(const State& state, const Tail& tail, const Origin& origin) {
    if (state.weight > weight_limit_) return false;
    Interval reach{state.weight, state.weight + tail.weight};
    double credit = tail.gain;
    bool allowed = true;
    if (counting_) {
      const Index room = problem_.most - state.size, owed = problem_.fewest - state.size;
      if (room < 0 || owed > tail.size) return false;
      if (owed > 0) reach.low += static_cast<double>(owed) * tail.lightest;
      reach.high = std::min(reach.high, state.weight + static_cast<double>(room) * tail.heaviest);
      allowed = owed <= tail.reference_size && tail.reference_size <= room;
      credit +=
          threshold_ * static_cast<double>((threshold_ > 0.0 ? room : owed) - tail.reference_size);
    }
    const double weight = state.weight + tail.reference.weight;
    const double value = state.value + tail.reference.value;
    const double needed = target_.at(weight);
    if (allowed && weight <= weight_limit_ && value > record_ * needed) {
      record_ = value / needed;
      improvement_ = origin;
    }
    // Moving the weight by Δ changes the value by at most θΔ, less the cheapest rate on |Δ|.
    const double moved_to = reach.clamp(worthwhile_.clamp(weight));
    const double move = moved_to - weight;
    const double change = move * (move > 0.0 ? slope_ - add_rate_ : slope_ + drop_rate_);
    const double most = state.ceiling + tail.reference.value + credit + change;
    const double rounding = 1e-14 * (std::abs(value) + std::abs(credit) + std::abs(change));
    return most + rounding > (move == 0.0 ? needed : target_.at(moved_to));
  }

  /// Whether the last state kept, which is no heavier, can stand for this one too.
  bool absorbed(const State& state) {
    if (next_.empty() || next_.back().size != state.size) return false;
    State& last = next_.back();
    if (state.ceiling <= last.ceiling) return true;
    const double least_needed = target_.revenue() * last.weight + least_outside_;
    if (state.ceiling - last.value > merge_share_ * least_needed) return false;
    last.ceiling = state.ceiling;
    return true;
  }

  /// Merges the list with its copy that takes the bundle. Three rows of bits record the merge:
  /// which old states live on without the bundle, which with it, and which new states took it.
  bool decide(std::size_t step) {
    const Bundle& bundle = bundles_[step];
    const Tail& tail = tails_[step];
    aim(tail);
    const std::size_t count = states_.size();
    const std::size_t row = pointers_.add_row(count);
    pointers_.add_row(count);
    pointers_.add_row(2 * count);
    const auto taking = [&](const State& state) {
      return State{state.weight + bundle.weight, state.value + bundle.value,
                   state.ceiling + bundle.value, state.size + (counting_ ? bundle.size : 0)};
    };
    const auto before = [](const State& a, const State& b) {
      return std::tie(a.size, a.weight, b.ceiling) < std::tie(b.size, b.weight, a.ceiling);
    };
    for (std::size_t left = 0, took = 0; left < count || took < count;) {
      if (++since_check_ % 16384 == 0 && search_.must_stop()) return false;
      const bool takes =
          left == count || (took < count && before(taking(states_[took]), states_[left]));
      const std::size_t parent = takes ? took++ : left++;
      const State state = takes ? taking(states_[parent]) : states_[parent];
      if (absorbed(state) || !examine(state, tail, {step, parent, takes})) continue;
      pointers_.set(row + (takes ? 1 : 0), parent);
      if (takes) pointers_.set(row + 2, next_.size());
      next_.push_back(state);
    }
    states_.swap(next_);
    return true;
  }

  Ids trace(Origin origin) const {
    Ids chosen;
    const auto take = [&](const Bundle& bundle) {
      const auto first = products_.begin() + bundle.first;
      chosen.insert(chosen.end(), first, first + bundle.size);
    };
    for (std::size_t step = origin.step + 1; step < bundles_.size(); ++step) {
      if (bundles_[step].in_reference) take(bundles_[step]);
    }
    while (true) {
      if (origin.takes) take(bundles_[origin.step]);
      if (origin.step == 0) return chosen;
      const std::size_t row = 3 * --origin.step, position = origin.parent;
      const std::size_t takers = pointers_.rank(row + 2, position);
      origin.takes = pointers_.test(row + 2, position);
      origin.parent = origin.takes ? pointers_.select(row + 1, takers)
                                   : pointers_.select(row, position - takers);
    }
  }

  const Problem& problem_;
  Search& search_;
  const Catalog& catalog_;
  double tolerance_, merge_share_;
  double slope_, threshold_ = 0.0;
  double weight_limit_;  ///< also what keeps sets small enough when sizes are not counted
  bool counting_ = false;
  Ids products_;
  std::vector<Bundle> bundles_;
  std::vector<Tail> tails_;

  std::vector<State> states_, next_;
  BackPointers pointers_;
  std::uint64_t since_check_ = 0;

  // Set by `aim` for one step.
  double aimed_at_ = kInfinity;
  Target target_;
  double least_outside_ = 0.0;  ///< T·exp(γW) at the least weight
  double add_rate_ = 0.0, drop_rate_ = 0.0;
  Interval worthwhile_{0.0, 0.0};  ///< Adding pays up to `low`, and dropping down to `high`.
  double record_ = 0.0;            ///< the best revenue seen, as a share of the target
  std::optional<Origin> improvement_;
};

}  // namespace

bool search_states(const Problem& problem, const Relaxation& relaxation, double tolerance,
                   std::int64_t budget, Search& search) {
  const Problem core = reduce(search.catalog, problem, relaxation, search.log_revenue);
  return core.empty() || StateList(core, relaxation, tolerance, search).run(budget);
}

}  // namespace overchoice::rank_one
