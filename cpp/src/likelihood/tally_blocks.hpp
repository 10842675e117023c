#pragma once

#include <algorithm>
#include <cmath>
#include <functional>

#include "overchoice/likelihood/chain_likelihood.hpp"

namespace overchoice {

/// Stands in for a probability that is zero or lost to rounding, so that logs stay finite.
inline constexpr double kLeastProbability = 1e-100;

/// A run of a tally's assortments, with the sums that it contributes.
struct TallyBlock {
  Index begin = 0, end = 0;
  double value = 0;
  Vector gradient;

  /// Adds `count` log(`probability`) to the value and returns its derivative.
  double observe(double count, double probability) {
    if (count == 0) return 0;
    probability = std::max(probability, kLeastProbability);
    value += count * std::log(probability);
    return count / probability;
  }

  /// The same for all that an assortment's chance of no purchase adds. A visit that could not leave
  /// is conditioned on a purchase.
  double observe_leaving(const ChoiceTally& tally, Index assortment, double no_purchase) {
    // Below this, one less the chance of leaving is rounding, and its log would reward that.
    const double buying = std::max(1 - no_purchase, 1e-12);
    return observe(tally.no_purchases[assortment], no_purchase) -
           observe(-tally.forced_purchases[assortment], buying);
  }
};

/// Rough counts of operations, which alone decide how a tally is cut into blocks.
struct TallyCost {
  double each_assortment, each_block;
};

/// Runs `add` on blocks that cover the tally and returns their sums, with the probabilities that
/// `add` wrote.
ChainLikelihood sum_blocks(const ChoiceTally& tally, TallyCost cost, Index gradient_size,
                           Executor& executor,
                           const std::function<void(TallyBlock&, ChainLikelihood&)>& add);

}  // namespace overchoice
