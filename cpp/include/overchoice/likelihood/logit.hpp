#pragma once

// The likelihood of the generalized MNL on a log of visits.
//
// An offer with features x has weight w = exp(beta . x). A visit whose offers weigh W in all buys
// that offer with probability (1 - never_buy) w / (W + exp(overload W)). Parameters are ordered as
// the dense columns, the sparse columns, the overload (gamma) and the never-buy share.

#include <cstdint>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/types.hpp"

namespace overchoice {

/// A stretch of one feature column, in double or in single precision: set one of the pointers.
struct ColumnChunk {
  const double* doubles = nullptr;
  const float* floats = nullptr;
  Index size = 0;
};

/// One value an offer, in the pieces that a table stores it in. No pieces means all ones.
using DenseColumn = std::vector<ColumnChunk>;

/// At most one nonzero an offer, as a category gives: offer i has `values[i]` (1 if `values` is
/// null) in the sparse column `columns[i]`, or nothing if that is negative.
struct SparseEntries {
  const std::int32_t* columns = nullptr;
  const double* values = nullptr;
};

/// A view of encoded visits. It owns none of the arrays.
struct LogitData {
  Index visits = 0;
  /// Visit t has the offers from `offsets[t]` up to `offsets[t + 1]`.
  const std::int64_t* offsets = nullptr;
  /// The chosen offer's position within each visit, or -1 for no purchase.
  const std::int32_t* choices = nullptr;
  /// How many visits each one stands for; null means one.
  const double* weights = nullptr;
  std::vector<DenseColumn> dense;
  std::vector<SparseEntries> sparse;
  Index sparse_columns = 0;
  /// False conditions on a purchase, which leaves the MNL with no outside option.
  bool can_leave = true;
  /// Nonzero for each visit that had no outside option, which is conditioned so; null means none.
  const std::uint8_t* forced = nullptr;
  /// For visits that stand for buyers of several offers, each offer's share of them; 0 in a visit
  /// with no purchase. `choices` then tells only whether there was one. May be null.
  const double* shares = nullptr;
};

enum class Curvature {
  kNone,
  kHessian,
  /// The weighted sum of each visit's score times its transpose, for robust errors.
  kScoreProducts,
  /// For a preconditioner: of the sum over offers of expected purchases times x x', the columns of
  /// the dense features and then the diagonal, which ends with the last two of minus the Hessian's.
  kOutline,
};

struct LogitSum {
  double value = 0;
  Vector gradient;
  /// Empty under `Curvature::kNone`.
  Matrix curvature;
  /// The range of log W over the visits that have offers and weight; set with the curvature.
  double min_log_weight = kInfinity;
  double max_log_weight = -kInfinity;
};

/// Where a pass writes what it finds on the way. Null pointers are skipped.
struct LogitDetail {
  /// One an offer.
  double* probabilities = nullptr;
  /// One a visit.
  double* no_purchase = nullptr;
  /// The derivative of the visit's weighted log-likelihood in each offer's utility.
  double* residuals = nullptr;
  /// Two a visit: that derivative in the overload and in the never-buy share.
  double* shape_scores = nullptr;
};

class LogitLikelihood {
 public:
  /// Checks that every index in `data` is in range. Its arrays must outlive this object.
  explicit LogitLikelihood(LogitData data);

  Index visits() const { return data_.visits; }
  Index offers() const { return data_.offsets[data_.visits]; }
  Index parameters() const { return Index(data_.dense.size()) + data_.sparse_columns + 2; }

  /// The log-likelihood and its derivatives, from one pass. The same for any number of threads.
  /// A feature that is not finite makes its entry of the gradient so.
  LogitSum evaluate(const VectorView& parameters, Curvature curvature, Executor& executor,
                    const LogitDetail& detail = {}) const;

  /// The Hessian or the score products times `direction`, with no square matrix formed.
  Vector multiply(const VectorView& parameters, Curvature curvature, const VectorView& direction,
                  Executor& executor) const;

 private:
  LogitSum pass(const VectorView& parameters, Curvature curvature, const double* direction,
                Executor& executor, const LogitDetail& detail) const;

  LogitData data_;
  /// The first visit of each block that is worked on in cache, and then the number of visits.
  std::vector<Index> blocks_;
  Index block_rows_ = 0;
};

}  // namespace overchoice
