#pragma once

#include <cstdint>
#include <vector>

#include "optimize/rank_one/curve.hpp"
#include "overchoice/optimize/rank_one.hpp"

namespace overchoice::rank_one {

using Id = std::int32_t;
using Ids = std::vector<Id>;
inline constexpr Id kNone = -1;

struct Totals {
  double weight = 0.0;  ///< W
  double value = 0.0;   ///< N
};

inline double chord_slope(const Totals& light, const Totals& heavy) {
  return (heavy.value - light.value) / (heavy.weight - light.weight);
}

/// The slope of the curve of equal revenue through the best point between two sets.
inline double slope_between(const Denominator& denominator, const Totals& light,
                            const Totals& heavy) {
  const double steepest = denominator.break_even(heavy.value, heavy.weight);
  if (!(light.weight < heavy.weight)) return std::max(0.0, steepest);
  const double slope = chord_slope(light, heavy);
  const double flattest = denominator.break_even(light.value, light.weight);
  return std::max(0.0, slope <= flattest ? flattest : std::min(slope, steepest));
}

/// A view of the model's weights and the prices.
struct Catalog {
  Catalog(const GeneralizedMNL& model, const VectorView& price_list);

  double value(Id j) const { return weights[j] * prices[j]; }
  /// What product j adds to N − θW.
  double score(Id j, double slope) const { return weights[j] * (prices[j] - slope); }
  Totals add(Totals totals, const Ids& products) const;

  Index size;
  const double* weights;
  const double* prices;
  Denominator denominator;
  double buyers;  ///< 1 − never_buy, which scales every revenue and changes no choice
};

/// The sets made of `taken` and between `fewest` and `most` of `free`.
struct Problem {
  Problem() = default;
  /// Leaves out products of no weight: they only make up a count, which `Search::finish` does.
  Problem(const Catalog& catalog, const Constraints& constraints);

  Index size() const { return static_cast<Index>(free.size()); }
  bool empty() const { return most < 0 || fewest > most || fewest > size(); }

  Ids taken, free;
  Totals base;  ///< of `taken`
  Index fewest = 0, most = 0;
};

/// The incumbent, the bound and the limits of one search for a positive revenue. Revenues are kept
/// as logarithms, so that sets can be told apart when γW is in the thousands.
class Search {
 public:
  Search(const Catalog& products, const SearchSettings& limits, Executor& threads);

  /// Keeps `problem.taken` with `chosen` if that beats the incumbent.
  void offer(const Problem& problem, const Ids& chosen);
  /// Keeps them whatever they earn.
  void adopt(const Problem& problem, const Ids& chosen);
  /// Whether no set with this bound needs to be looked at.
  bool closes(double log_bound) const;
  /// Reports progress, honors an interrupt, and says whether a limit has been reached.
  bool must_stop();
  Solution finish(const Constraints& constraints, double upper_bound) const;

  const Catalog& catalog;
  const SearchSettings& settings;
  const double tolerance;  ///< epsilon, as a difference of logarithms
  Mask best;
  Totals best_totals;
  double log_revenue = -kInfinity;
  double log_bound = kInfinity;
  std::int64_t nodes = 0;
  Stop stop = Stop::kFinished;

 private:
  Executor& executor_;
  Monitor monitor_;
};

/// The least difference of logarithms that the sums here can resolve.
inline constexpr double kResolution = 1e-12;

}  // namespace overchoice::rank_one
