#pragma once

// The best set or ranked list for each of many requests, each with candidates of its own.

#include <cstdint>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/likelihood/logit.hpp"
#include "overchoice/optimize/search.hpp"

namespace overchoice {

/// The sum of a request's weights and the size of a price may be at most these.
inline constexpr double kLargestWeight = 1e300, kLargestPrice = 1e100;

/// What all the requests share.
struct RequestRules {
  Index max_products = 0;
  /// The gap to stop at. 0 asks for the optimum where that is quick, and otherwise for 1e-6 of one
  /// logit's set, and for a search of limited length of anything else.
  double epsilon = 0.0;
};

/// One request a row, for one logit. A weight of zero is no candidate, whatever its price.
struct WeightBatch {
  Index count = 0, width = 0;
  const double* weights = nullptr;
  const double* prices = nullptr;  ///< null for all ones
  Index price_stride = 0;          ///< 0 if the requests share one row of prices
  double overload = 0.0;

  std::uint8_t* masks = nullptr;  ///< count × width
  double* revenues = nullptr;
  double* upper_bounds = nullptr;
};

/// Fills in the outputs. Returns the first request with a weight or price out of range, or −1.
Index best_sets(const WeightBatch& batch, const RequestRules& rules, Executor& executor);

/// A view of requests whose candidates have features, for a mixture of logits.
struct CandidateTable {
  Index count = 0;
  /// Request r has the rows from `offsets[r]` up to `offsets[r + 1]`.
  const std::int64_t* offsets = nullptr;
  std::vector<DenseColumn> dense;
  std::vector<SparseEntries> sparse;
  DenseColumn prices;
  /// One row a class: the coefficients of the dense columns, and then of the sparse ones.
  Matrix coefficients;
  Vector shares, overloads;
  /// Of each slot. Empty to choose sets.
  Vector visibility;
};

struct Slates {
  /// The rows to show, request by request, in slot order; and the chance that each is bought.
  std::vector<std::int64_t> rows;
  std::vector<double> probabilities;
  /// One a request.
  std::vector<std::int64_t> sizes;
  std::vector<double> revenues, upper_bounds;
  /// The first request with a weight or price out of range, or −1. It shows nothing.
  Index bad = -1;
};

Slates best_slates(const CandidateTable& table, const RequestRules& rules, Executor& executor);

}  // namespace overchoice
