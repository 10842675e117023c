#pragma once

#include <cstdint>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/likelihood/choice_tally.hpp"
#include "overchoice/types.hpp"

// The log-likelihoods of the three chains. Each takes one flat vector of parameters that ends with
// alpha, factors one system for each distinct assortment, and gets the gradient from one more solve
// on that factorization. No result depends on the number of threads.
//
// Probabilities come as rows that sum to one, the exit last, and every row must have some exit. The
// gradient treats the entries of a row as separate variables, so only its part along the simplex
// has a meaning.

namespace overchoice {

struct ChainLikelihood {
  double value = 0;
  Vector gradient;     ///< Empty unless asked for.
  Vector purchase;     ///< The probability of each slot of the tally.
  Vector no_purchase;  ///< The probability for each assortment.
};

/// Parameters: n rows of transitions and then the arrival, each of n + 1 entries.
ChainLikelihood dense_chain_likelihood(const ChoiceTally& tally, const VectorView& parameters,
                                       bool with_gradient, Executor& executor);

/// Parameters: the n rows of U, each of `rank` + 1 entries; the `rank` columns of V, each of n
/// entries with no exit; the arrival, of n + 1 entries. Nothing of size n x n is formed.
ChainLikelihood low_rank_likelihood(const ChoiceTally& tally, Index rank,
                                    const VectorView& parameters, bool with_gradient,
                                    Executor& executor);

/// The items of a tally, for a chain built from features.
///
/// The first `n_products` items are the products as they usually are, and as they stand in the
/// chain when not offered. Each further item is one of them with other features, a sale price say.
struct FeatureItems {
  Index n_products = 0;
  Matrix features;                     ///< One row an item.
  std::vector<std::int32_t> products;  ///< For each item, its product.
};

/// Parameters: beta0, beta1 and beta2, one entry a feature each.
ChainLikelihood feature_chain_likelihood(const ChoiceTally& tally, const FeatureItems& items,
                                         const VectorView& parameters, bool with_gradient,
                                         Executor& executor);

}  // namespace overchoice
