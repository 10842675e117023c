#include "optimize/mixture/class_bound.hpp"

#include <algorithm>
#include <cmath>

namespace overchoice::mixture {
namespace {

constexpr std::size_t kMostSpans = 48;
constexpr int kMostRefinements = 24;
// Added to each corner, as a share of its terms, for rounding.
constexpr double kCornerSafety = 1e-14;

}  // namespace

double ClassBound::denominator(double weight) const {
  return weight + (overload == 0.0 ? 1.0 : std::exp(overload * weight));
}

bool ClassBound::confine(double least, double most) {
  const double low = (weight_in + least) * (1.0 - 1e-13), high = (weight_in + most) * (1.0 + 1e-13);
  for (Span& span : spans) {
    span.low = std::max(span.low, low);
    span.high = std::min(span.high, high);
  }
  const auto is_empty = [](const Span& span) { return span.low > span.high; };
  spans.erase(std::remove_if(spans.begin(), spans.end(), is_empty), spans.end());
  return !spans.empty();
}

template <class Use>
void ClassBound::for_corners(const Span& span, const Use& use) const {
  const double room = span.high * (1.0 + 1e-13) - weight_in, low = denominator(span.low);
  const auto corner = [&](double weight, double divisor) {
    const ProductGain gain{share / divisor, span.level, room};
    const double gains = OVERCHOICE_KERNEL(positive_gains)(products, gain);
    const double fixed = gain.scale * (earned_in + span.level * (weight - weight_in));
    const double terms = gains + gain.scale * (std::abs(earned_in) + std::abs(span.level) * weight);
    use(gain, gains + fixed + kCornerSafety * terms);
  };
  corner(span.low, low);
  corner(span.high, denominator(span.high));
  if (overload > 0.0 && std::isfinite(low)) {
    const double slope = 1.0 + overload * std::exp(overload * span.low);
    corner(span.high, low + std::min(slope, 1e300) * (span.high - span.low));
  }
}

double ClassBound::value_of(const Span& span) const {
  double most = -kInfinity;
  for_corners(span, [&](const ProductGain&, double value) { most = std::max(most, value); });
  return most;
}

double ClassBound::fill(Span& span, double* choice) {
  const double middle = std::sqrt(1.0 + span.low) * std::sqrt(1.0 + span.high) - 1.0;
  const double scale = share / denominator(middle), room = span.high * (1.0 + 1e-13) - weight_in;
  const double* weights = products.weights;
  // A product is worth taking at any level under its ratio.
  ratios_.clear();
  for (Index j = 0; j < products.count; ++j) {
    const double ratio = products.prices[j] - products.tolls[j] / (scale * weights[j]);
    const bool fits = weights[j] <= room, counts = std::abs(ratio) < 1e100;
    choice[j] = fits && !counts && products.tolls[j] < 0.0 ? 1.0 : 0.0;
    if (fits && counts) ratios_.emplace_back(ratio, j);
  }
  auto first = ratios_.begin(), last = ratios_.end();
  for (double wanted = middle - weight_in; last - first > 1;) {
    const auto pivot = first + (last - first) / 2;
    std::nth_element(first, pivot, last,
                     [](const auto& a, const auto& b) { return a.first > b.first; });
    double above = 0.0;
    for (auto it = first; it != pivot; ++it) above += weights[it->second];
    if (above > wanted) {
      last = pivot;
    } else {
      wanted -= above;
      first = pivot;
    }
  }
  for (auto it = ratios_.begin(); it != first; ++it) choice[it->second] = 1.0;
  double weight = weight_in, earned = earned_in, paid = 0.0;
  for (Index j = 0; j < products.count; ++j) {
    weight += choice[j] * weights[j];
    earned += choice[j] * weights[j] * products.prices[j];
    paid += choice[j] * products.tolls[j];
  }
  span.is_fresh = true;
  if (ratios_.empty()) {
    span.level = share == 0.0 ? 0.0 : earned / denominator(weight);
    span.value = value_of(span);
    return share * earned / denominator(weight) - paid;
  }
  Span trial = span;
  trial.level = first->first;
  trial.value = value_of(trial);
  if (trial.value < span.value) span = trial;

  const Index j = first->second;
  double reached = -kInfinity;
  for (const double end : {span.low, span.high}) {
    const double part = std::clamp((end - weight) / weights[j], 0.0, 1.0), more = part * weights[j];
    const double value = share * (earned + more * products.prices[j]) / denominator(weight + more) -
                         paid - part * products.tolls[j];
    if (value > reached) choice[j] = part;
    reached = std::max(reached, value);
  }
  return reached;
}

double ClassBound::evaluate(double tolerance, double* choice) {
  for (Span& span : spans) {
    span.value = value_of(span);
    span.is_fresh = false;
  }
  const auto is_lower = [](const Span& one, const Span& other) { return one.value < other.value; };
  const auto top = [&] { return std::max_element(spans.begin(), spans.end(), is_lower); };
  double reached = -kInfinity;
  trial_.resize(products.count);
  for (int done = 0; done < kMostRefinements; ++done) {
    const auto span = top();
    if (span->value <= reached + tolerance) break;
    if (!span->is_fresh) {
      if (const double value = fill(*span, trial_.data()); value > reached || done == 0) {
        reached = value;
        std::copy(trial_.begin(), trial_.end(), choice);
      }
      continue;
    }
    const double middle = std::sqrt(1.0 + span->low) * std::sqrt(1.0 + span->high) - 1.0;
    if (spans.size() >= kMostSpans || !(span->low < middle && middle < span->high)) break;
    Span upper{middle, span->high, span->level};
    *span = {span->low, middle, span->level};
    span->value = value_of(*span);
    upper.value = value_of(upper);
    spans.push_back(upper);
  }
  return top()->value;
}

void ClassBound::marginals(double* with, double* without) const {
  std::fill_n(with, products.count, -1e300);
  std::fill_n(without, products.count, -1e300);
  for (const Span& span : spans) {
    for_corners(span, [&](const ProductGain& gain, double value) {
      OVERCHOICE_KERNEL(raise_marginals)(products, gain, value, with, without);
    });
  }
}

}  // namespace overchoice::mixture
