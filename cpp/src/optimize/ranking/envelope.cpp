#include "optimize/ranking/envelope.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace overchoice::ranking {
namespace {

constexpr int kMostSlopes = 100;

}  // namespace

Envelope::Envelope(const Problem& problem, const Logit& logit, Sorter& sorter)
    : denominator_(logit.denominator) {
  const auto best = [&](const auto& score, Corner& corner) {
    const double value = sorter.maximize(score, corner.order);
    corner.totals = problem.totals(logit, corner.order);
    return value;
  };
  const auto support = [&](double slope, Corner& corner) {
    const auto score = [&](Index j) { return logit.weights[j] * (problem.prices[j] - slope); };
    line = {best(score, corner), slope};
  };
  range.high = best([&](Index j) { return logit.weights[j]; }, heavy);
  range.low = -best([&](Index j) { return -logit.weights[j]; }, light);
  support(0.0, heavy);
  denominator_.overload > 0.0 && heavy.totals.value > 0.0 ? close_in(support)
                                                          : raise_level(support);
}

/// Brings two corners of the hull together around its best point. The bound rests on the last line
/// alone, and so holds wherever this stops.
template <class Support>
void Envelope::close_in(const Support& support) {
  Corner next;
  for (int step = 0; step < kMostSlopes; ++step) {
    const double slope = rank_one::slope_between(denominator_, light.totals, heavy.totals);
    support(slope, next);
    const Totals found = next.totals;
    const auto beats = [&](const Totals& known) {
      return (found.value - known.value) - slope * (found.weight - known.weight) >
             1e-14 * (std::abs(found.value) + slope * found.weight);
    };
    if (!beats(light.totals) || !beats(heavy.totals)) break;
    std::swap(slope > denominator_.break_even(found.value, found.weight) ? light : heavy, next);
  }
  const double peak = denominator_.peak(line, range);
  const double rounding = 1e-14 * (std::abs(line.intercept) + line.slope * peak);
  bound = std::max(0.0, denominator_.revenue(line.at(peak) + rounding, peak));
  const double span = heavy.totals.weight - light.totals.weight;
  if (span > 0.0) mix = std::clamp((peak - light.totals.weight) / span, 0.0, 1.0);
}

/// Dinkelbach's method. Without overload D is a line. With it, no list has a gain here, and a loss
/// is no smaller than it would be under the chord of D.
template <class Support>
void Envelope::raise_level(const Support& support) {
  const double overload = denominator_.overload, width = range.high - range.low;
  const double start = range.low + std::exp(overload * range.low);
  const double rise =
      1.0 +
      (width > 0.0 ? std::exp(overload * range.low) * std::expm1(overload * width) / width : 0.0);
  const auto ratio = [&](const Totals& at) {
    return at.value / (start + rise * std::max(at.weight - range.low, 0.0));
  };
  light = heavy;
  if (!(start + rise * width < 1e305)) return;  // A bound of 0, under the line of slope 0.
  Corner next;
  for (double level = ratio(heavy.totals);;) {
    // A little above, so that rounding in a heavy product's score cannot hide a better list.
    bound = level + 1e-13 * std::abs(level);
    support(bound * rise, next);
    level = ratio(next.totals);
    if (!(level > bound)) break;
    std::swap(heavy, next);
  }
  light = heavy;
}

double Envelope::cost_of_shortfall(double allowance) const {
  const double plain = denominator_.revenue(1.0, range.high);
  if (denominator_.overload == 0.0 || !(allowance < bound)) return plain;
  // The best revenue under the line lowered by δ is convex in δ, and so lies under its chord.
  const double slack =
      rank_one::Target(denominator_, std::log(bound - allowance)).slack(line, range) +
      1e-12 * std::abs(line.at(range.high));
  return slack > 0.0 ? std::max(plain, std::min(allowance / slack, 1.0)) : plain;
}

}  // namespace overchoice::ranking
