#pragma once

// The likelihood of a mixture of generalized MNLs, each with its own coefficients and overload.

#include <cstdint>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/likelihood/logit.hpp"
#include "overchoice/types.hpp"

namespace overchoice {

/// A view of encoded assortments. It owns none of the arrays.
struct LatentData {
  Index sets = 0;
  /// Set t has the offers from `offsets[t]` up to `offsets[t + 1]`.
  const std::int64_t* offsets = nullptr;
  /// One value an offer; null means all ones.
  std::vector<const double*> dense;
  std::vector<SparseEntries> sparse;
  Index sparse_columns = 0;
  /// Added to each offer's utility in every class; may be null.
  const double* known_utility = nullptr;
  /// As in `LogitData`. Whoever is in a forced set is not among those who never buy.
  bool can_leave = true;
  const std::uint8_t* forced = nullptr;
  /// In a panel, customer c saw the sets from `customer_sets[c]` up to the next entry, and keeps
  /// one class throughout. With none, each choice has a class of its own.
  Index customers = 0;
  const std::int64_t* customer_sets = nullptr;
  const double* customer_weights = nullptr;
};

struct LatentParameters {
  /// One row a class: the dense columns, the sparse ones, and the overload.
  Matrix classes;
  /// One a class, and then that of those who never buy.
  Vector shares;
};

struct LatentSum {
  double value = 0;
  Matrix by_classes;
  /// The derivative in the log of each share, which is the expected number who are in its class.
  Vector members;
};

/// Where a pass writes what it finds on the way. Null pointers are skipped.
struct LatentDetail {
  /// One a cell, for a customer whose class is unknown.
  double* probabilities = nullptr;
  /// For each customer: the log-likelihood, and then the chance of each class and of never buying.
  double* customers = nullptr;
};

class LatentLikelihood {
 public:
  /// Checks that every index in `data` is in range. Its arrays must outlive this object.
  explicit LatentLikelihood(LatentData data);

  /// A *cell* is an outcome: the purchase of each offer, and then no purchase from each set.
  Index cells() const { return data_.offsets[data_.sets] + data_.sets; }
  Index customers() const { return data_.customers; }

  /// For these counts of each cell. The same for any number of threads.
  LatentSum evaluate(const LatentParameters& parameters, const VectorView& counts,
                     Executor& executor, const LatentDetail& detail = {}) const;

 private:
  LatentData data_;
  Index most_rows_ = 0, most_sets_ = 0;  ///< of one customer, or of one set
};

}  // namespace overchoice
