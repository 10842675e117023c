// The paper's Algorithm 2, with the rounding chosen from the loss that is asked for.
//
// A guess covers the sets whose free products weigh between `low` and `high`, which have at most m
// of them. Weights are rounded up to units of s/m, so the sets of a cell differ in weight by at
// most s. With s = min(ηW, log(1 + η)/γ), both terms of D grow by at most 1 + η across s, and the
// cell's best set earns at least 1/(1 + η) = 1 − epsilon of the cell's bound. Every cell of the
// last row is read, so guesses can double where the paper's grow by 1 + ε.

#include <cstddef>
#include <sstream>
#include <tuple>

#include "optimize/rank_one/knapsack_row.hpp"
#include "optimize/rank_one/polynomial.hpp"
#include "optimize/rank_one/rounding.hpp"
#include "overchoice/optimize/back_pointers.hpp"

namespace overchoice::rank_one {
namespace {

/// exp() of anything lower is zero.
constexpr double kLogUnderflow = -746.0;

struct Guess {
  Interval weight;
  double log_bound;
  Index rows;     ///< the lightest products, up to the last that fits alone
  Index largest;  ///< m
};

/// The table of one guess. Its sizes are doubles, since they may be far too large to allocate.
struct Shape {
  double unit, words, bytes;
  Index layers;  ///< one for each size where the size limit can bind, and otherwise none
};

class Scheme {
 public:
  Scheme(const Problem& problem, Search& search)
      : problem_(problem), search_(search), catalog_(search.catalog) {}

  void run(const Relaxation& root) {
    fill(problem_, root, search_);
    sort_products();
    std::vector<Guess> guesses = make_guesses(root);
    refuse_if_too_large(guesses);
    search_.log_bound = root.log_bound;
    for (Guess& guess : guesses) {
      if (!search_.closes(guess.log_bound) && !solve(guess)) break;
    }
    search_.log_bound = search_.log_revenue;
    for (const Guess& guess : guesses) {
      search_.log_bound = std::max(search_.log_bound, guess.log_bound);
    }
  }

 private:
  /// Lists the products that can help, lightest first, and offers the best of them alone: that
  /// caps the guesses when a single product is already far past the peak.
  void sort_products() {
    search_.offer(problem_, {});
    if (problem_.most == 0) return;
    Id best = kNone;
    double log_best = search_.log_revenue;
    for (const Id j : problem_.free) {
      if (catalog_.value(j) <= 0.0) continue;
      products_.push_back(j);
      const double alone = log_revenue(catalog_.value(j), catalog_.weights[j]);
      if (alone > log_best) std::tie(best, log_best) = std::tuple(j, alone);
    }
    if (best != kNone) search_.offer(problem_, {best});
    std::sort(products_.begin(), products_.end(), [&](Id a, Id b) {
      return std::tie(catalog_.weights[a], a) < std::tie(catalog_.weights[b], b);
    });
    double total = 0.0;
    for (const Id j : products_) cumulative_.push_back(total += catalog_.weights[j]);
  }

  double log_revenue(double value, double weight) const {
    return catalog_.denominator.log_revenue(problem_.base.value + value,
                                            problem_.base.weight + weight);
  }

  /// The guesses whose fractional bound reaches the incumbent, most promising first.
  std::vector<Guess> make_guesses(const Relaxation& root) const {
    std::vector<Guess> guesses;
    if (products_.empty()) return guesses;
    const double base = problem_.base.weight;
    const double floor = std::max(search_.log_revenue, kLogUnderflow);
    const double limit = root.weight_limit(catalog_, floor) - base;
    const auto count = static_cast<Index>(products_.size());
    const auto weight_of = [&](Index i) { return catalog_.weights[products_[i]]; };
    Index rows = 0;
    double high = weight_of(0);
    while (high < limit) {
      const double low = high;
      high = std::min(2.0 * low, limit);
      while (rows < count && weight_of(rows) <= high) ++rows;
      const double peak = Interval{base + low, base + high}.clamp(root.peak);
      const double bound = catalog_.denominator.log_revenue(root.line.at(peak), peak);
      if (bound < floor - 1e-10) continue;
      guesses.push_back({{low, high}, bound, rows, std::min(most_that_fit(high), problem_.most)});
    }
    std::sort(guesses.begin(), guesses.end(), [](const Guess& a, const Guess& b) {
      return std::tie(b.log_bound, a.weight.low) < std::tie(a.log_bound, b.weight.low);
    });
    return guesses;
  }

  /// The most products that weigh no more than this together.
  Index most_that_fit(double weight) const {
    const double room = weight * (1.0 + 1e-10);
    return std::upper_bound(cumulative_.begin(), cumulative_.end(), room) - cumulative_.begin();
  }

  Shape shape(const Guess& guess, double tolerance) const {
    const double loss = 0.999 * tolerance, overload = catalog_.denominator.overload;
    const double step = std::min(std::expm1(loss) * (problem_.base.weight + guess.weight.low),
                                 overload > 0.0 ? loss / overload : kInfinity);
    const auto largest = static_cast<double>(guess.largest);
    const double unit = step / largest;
    const double words = std::ceil((guess.weight.high / unit + largest + 2.0) / 64.0);
    const bool binds = problem_.most < std::min(guess.rows, most_that_fit(64.0 * words * unit));
    const double layers = binds ? largest : 0.0;
    const double bits = static_cast<double>(guess.rows) * std::max(layers, 1.0);
    return {unit, words, 8.0 * (words + 1.0) * (64.0 * (layers + 1.0) + bits),
            binds ? guess.largest : 0};
  }

  /// Looks at every guess before any is run, so that a refusal costs no time.
  void refuse_if_too_large(const std::vector<Guess>& guesses) const {
    const auto bytes = [&](double tolerance) {
      double most = 0.0;
      for (const Guess& guess : guesses) most = std::max(most, shape(guess, tolerance).bytes);
      return most;
    };
    const auto limit = static_cast<double>(search_.settings.memory_limit);
    if (bytes(search_.tolerance) <= limit) return;
    constexpr double kMiB = 1024.0 * 1024.0;
    std::ostringstream message;
    message.precision(4);
    message << "method='fptas' needs a table of " << bytes(search_.tolerance) / kMiB
            << " MiB at this epsilon, past the memory limit of " << limit / kMiB << " MiB. ";
    for (int power = -9; power < 0; ++power) {
      for (const double digit : {1.0, 2.0, 5.0}) {
        const double epsilon = digit * std::pow(10.0, power);
        if (bytes(std::log(cutoff(1.0, epsilon))) > limit) continue;
        message << "epsilon=" << epsilon << " would fit, and method='exact' needs no such table";
        throw InputError(message.str());
      }
    }
    message << "No epsilon up to 0.5 would fit: use method='exact', which needs no such table";
    throw InputError(message.str());
  }

  /// Fills the table of `guess`, offers its best set and lowers its bound. False at a limit.
  bool solve(Guess& guess) {
    const Shape table = shape(guess, search_.tolerance);
    const auto words = static_cast<Index>(table.words), cells = 64 * words;
    const Index stride = cells + kKnapsackPadding, passes = std::max<Index>(table.layers, 1);
    // layer(k)[i] is the most value in at most k products of at most i units.
    std::vector<double> values((table.layers + 1) * stride, 0.0);
    const auto layer = [&](Index size) { return values.data() + size * stride + kKnapsackPadding; };
    for (Index size = 0; size <= table.layers; ++size) {
      std::fill(layer(size) - kKnapsackPadding, layer(size), -kInfinity);
    }
    const auto units = [&](Id j) {
      return std::max<Index>(1, static_cast<Index>(std::ceil(catalog_.weights[j] / table.unit)));
    };

    BackPointers taken;
    taken.reserve(guess.rows * passes * words);
    for (Index row = 0; row < guess.rows; ++row) {
      const Id j = products_[row];
      for (Index pass = 0; pass < passes; ++pass) {
        if (search_.must_stop()) return false;
        const Index size = table.layers - pass;
        OVERCHOICE_KERNEL(knapsack_row)(layer(std::max<Index>(size - 1, 0)), layer(size), words,
                                        units(j), catalog_.value(j),
                                        taken.words(taken.add_row(cells)));
        search_.nodes += cells;
      }
    }

    Index cell = read_last_row(guess, table.unit, layer(table.layers), cells);
    Ids chosen;
    for (Index row = guess.rows - 1, pass = 0; row >= 0 && pass < passes; --row) {
      if (!taken.test(row * passes + pass, cell)) continue;
      chosen.push_back(products_[row]);
      cell -= units(products_[row]);
      if (table.layers > 0) ++pass;
    }
    search_.offer(problem_, chosen);
    return true;
  }

  /// Lowers the bound of `guess` to that of its cells, and returns the cell sure to earn most.
  Index read_last_row(Guess& guess, double unit, const double* values, Index cells) {
    Index best = 0;
    double log_sure = -kInfinity, log_bound = -kInfinity;
    for (Index cell = 1; cell < cells; ++cell) {
      if (cell % 65536 == 0) search_.must_stop();
      if (values[cell] == values[cell - 1]) continue;
      const double least = static_cast<double>(cell - guess.largest) * unit;
      const double most = log_revenue(values[cell], std::max(least, guess.weight.low));
      log_bound = std::max(log_bound, most);
      const double sure = log_revenue(values[cell], static_cast<double>(cell) * unit);
      if (sure > log_sure) std::tie(best, log_sure) = std::tuple(cell, sure);
    }
    guess.log_bound = std::min(guess.log_bound, log_bound);
    return best;
  }

  const Problem& problem_;
  Search& search_;
  const Catalog& catalog_;
  Ids products_;
  std::vector<double> cumulative_;  ///< their running total of weight
};

}  // namespace

Solution fptas(const GeneralizedMNL& model, const VectorView& prices,
               const Constraints& constraints, const SearchSettings& settings, Executor& executor) {
  constraints.check_shape(model.size());
  const Catalog catalog(model, prices);
  const Problem problem(catalog, constraints);
  if (problem.empty()) return {};
  require(problem.fewest == 0 && constraints.rows.rows() == 0,
          "the rank-one FPTAS takes neither min_products nor general rows; the exact search does");
  Search search(catalog, settings, executor);
  const Relaxation root = relax(catalog, problem);
  if (!root.earns) return search.finish(constraints, solve_losses(problem, search));
  Scheme(problem, search).run(root);
  return search.finish(constraints, std::exp(search.log_bound));
}

}  // namespace overchoice::rank_one
