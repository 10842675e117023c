// With a = log W and d = a - overload W, a visit adds
//
//   (utility of the choice - a) + log((1 - never_buy) sigmoid(d))   if it bought,
//   log(never_buy + (1 - never_buy) sigmoid(-d))                    if it did not.
//
// The coefficients enter only through the choice's utility and a, whose gradient is the mean of the
// features under the shares w / W and whose Hessian is their covariance.

#include "likelihood/logit_block.hpp"

#include "pack.hpp"

namespace overchoice::OVERCHOICE_ISA {
namespace {

using Index = std::ptrdiff_t;
using Column = Eigen::Map<Eigen::ArrayXd>;
using ConstColumn = Eigen::Map<const Eigen::ArrayXd>;

constexpr Index kStride = 4 * kLanes;  // Two cache lines.
constexpr Index kTile = LogitBlock::kTile;
constexpr Index kSlack = LogitBlock::kSlack;
// Utilities within this range need no shift before exp.
constexpr double kPlainUtility = 100;
// Caps on log W and on |d|, which keep every product of them finite and clear of denormals.
constexpr double kMaxLogWeight = 150;
constexpr double kMaxLogOdds = 300;

EIGEN_ALWAYS_INLINE Index larger(Index a, Index b) { return a > b ? a : b; }
EIGEN_ALWAYS_INLINE Index smaller(Index a, Index b) { return a < b ? a : b; }

/// Ones and then zeros, so that `kSlack` entries from `ones_for(count)` on have `count` ones.
struct Step {
  double values[2 * kSlack] = {};
  constexpr Step() {
    for (Index i = 0; i < kSlack; ++i) values[i] = 1;
  }
};
constexpr Step kStep;

EIGEN_ALWAYS_INLINE const double* ones_for(Index count) {
  return kStep.values + kSlack - smaller(count, kSlack);
}

class Pass {
 public:
  explicit Pass(const LogitBlock& block) : b_(block) {
    Index largest = 0;
    for (Index t = 0; t < b_.visits; ++t) largest = larger(largest, size(t));
    span_ = smaller(smaller(largest, 2 * b_.rows / b_.visits + kLanes), kSlack - kLanes);
  }

  void run() {
    combine_columns(b_.parameters, utility_);
    weigh_offers();
    sum_weights();
    score_visits();
    if (b_.direction != nullptr) {
      add_product();
      return;
    }
    add_gradient();
    write_detail();
    if (b_.curvature == nullptr) return;
    b_.outline ? add_outline() : add_curvature();
    widen_span();
  }

 private:
  Index begin(Index t) const { return b_.offsets[t] - b_.offsets[0]; }
  Index size(Index t) const { return b_.offsets[t + 1] - b_.offsets[t]; }
  double* row_array(Index k) const { return b_.by_row + k * b_.row_stride; }
  double* visit_array(Index k) const { return b_.by_visit + k * b_.visit_stride; }
  double* feature(Index k) const { return row_array(LogitBlock::kRowArrays + k); }
  double* visit_sum(Index k) const { return visit_array(LogitBlock::kVisitArrays + k); }
  double& curvature(Index row, Index column) const { return b_.curvature[row * b_.size + column]; }

  /// Calls `use(row, parameter, value)` for each sparse entry of the rows from `first` to `last`.
  template <class Use>
  void for_sparse(Index first, Index last, const Use& use) const {
    for (Index s = 0; s < b_.sparse_count; ++s) {
      const std::int32_t* columns = b_.sparse_columns[s];
      const double* values = b_.sparse_values[s];
      const Index dense = b_.dense_count;
      for (Index i = first; values == nullptr && i < last; ++i) {
        if (columns[i] >= 0) use(i, dense + columns[i], 1.0);
      }
      for (Index i = first; values != nullptr && i < last; ++i) {
        if (columns[i] >= 0) use(i, dense + columns[i], values[i]);
      }
    }
  }

  /// Calls `use(row, inside)` for packs of rows that cover visit `t`; `inside` is 0 past its end.
  template <class Use>
  EIGEN_ALWAYS_INLINE void for_packs(Index t, const Use& use) const {
    const Index first = begin(t), count = size(t);
    const double* inside = ones_for(count);
    Index i = 0;
    for (; i < span_; i += kLanes) use(first + i, load(inside + i));
    for (; i < count; i += kLanes) use(first + i, load(ones_for(count - i)));
  }

  double visit_dot(Index t, const double* one, const double* other) const {
    return (ConstColumn(one + begin(t), size(t)) * ConstColumn(other + begin(t), size(t))).sum();
  }

  void scale_by_visit(const double* scale, double* rows) const {
    spread_by_visit(scale, weight_, rows);
  }

  /// rows[i] = scale[t] * of[i] for each row i of each visit t.
  void spread_by_visit(const double* scale, const double* of, double* rows) const {
    for (Index t = 0; t < b_.visits; ++t) {
      // What runs past the visit is overwritten by the next one.
      const Index first = begin(t), last = first + larger(span_, size(t));
      const double factor = scale[t];
      for (Index i = first; i < last; i += kLanes) store(rows + i, factor * load(of + i));
    }
  }

  /// Each row's features times `beta`.
  void combine_columns(const double* beta, double* out) const {
    const Index rows = b_.rows, count = b_.dense_count;
    Index i = 0;
    for (; i + kStride <= rows; i += kStride) {
      Pack sum[4] = {Pack::Zero(), Pack::Zero(), Pack::Zero(), Pack::Zero()};
      for (Index k = 0; k < count; ++k) {
        const double* x = b_.dense[k] + i;
        for (Index j = 0; j < 4; ++j) sum[j] += beta[k] * load(x + j * kLanes);
      }
      for (Index j = 0; j < 4; ++j) store(out + i + j * kLanes, sum[j]);
    }
    for (; i < rows; ++i) {
      double sum = 0;
      for (Index k = 0; k < count; ++k) sum += beta[k] * b_.dense[k][i];
      out[i] = sum;
    }
    for (Index past = 0; past < kStride; past += kLanes) store(out + rows + past, Pack::Zero());
    for_sparse(0, rows, [&](Index row, Index k, double x) { out[row] += beta[k] * x; });
  }

  /// Takes each visit's largest utility out of its utilities, and floors what is left.
  void shift_utilities() {
    for (Index t = 0; t < b_.visits; ++t) {
      Column utilities(utility_ + begin(t), size(t));
      shift_[t] = size(t) > 0 ? utilities.maxCoeff() : 0;
      utilities = (utilities - shift_[t]).max(-kMaxLogOdds);
    }
  }

  void weigh_offers() {
    Pack largest = Pack::Zero();
    for (Index i = 0; i < b_.rows; i += kLanes) largest = largest.max(load(utility_ + i).abs());
    shifted_ = largest.maxCoeff() > kPlainUtility;
    for (Index t = 0; t < b_.visits; ++t) {
      chosen_utility_[t] = utility_[begin(t) + larger(b_.choices[t], 0)];
    }
    for (Index t = 0; b_.shares != nullptr && t < b_.visits; ++t) {
      chosen_utility_[t] = visit_dot(t, b_.shares, utility_);
    }
    if (shifted_) shift_utilities();
    for (Index i = 0; i < b_.rows; i += kStride) {
      // Memory would stand idle now, so half of the next block is fetched. The gradient's loop
      // fetches the other half.
      for (Index k = 0; k < b_.dense_count; ++k) Eigen::internal::prefetch(b_.upcoming[k] + i / 2);
      double weights[kStride];  // Local, so that the compiler knows it overlaps nothing.
      for (Index j = 0; j < kStride; ++j) weights[j] = bounded_exp(utility_[i + j]);
      for (Index j = 0; j < kStride; j += kLanes) store(weight_ + i + j, load(weights + j));
    }
  }

  void sum_weights() {
    for (Index t = 0; t < b_.visits; ++t) {
      Pack sum = Pack::Zero();
      for_packs(t, [&](Index i, const Pack& inside) { sum += inside * load(weight_ + i); });
      total_[t] = sum.sum();
      bought_[t] = double(b_.choices[t] >= 0);
      count_[t] = b_.weights ? b_.weights[t] : 1.0;
    }
    for (double* array : {total_, bought_, chosen_utility_, count_, shift_}) {
      store(array + b_.visits, Pack::Zero());
    }
  }

  /// Each visit's log-likelihood and its derivatives in a, the overload and the never-buy share.
  void score_visits() {
    const Index at_overload = b_.size - 2, at_share = b_.size - 1;
    const double overload = b_.parameters[at_overload], never = b_.parameters[at_share];
    const double buyers = 1 - never;
    Pack leaves = Pack::Constant(b_.can_leave ? 1 : 0);
    // Until a visit's chance of leaving is known, its place holds whether it could leave at all.
    const bool some_forced = b_.can_leave && b_.forced != nullptr;
    for (Index t = 0; some_forced && t < b_.visits; ++t) leaving_[t] = double(b_.forced[t] == 0);
    if (some_forced) store(leaving_ + b_.visits, Pack::Zero());
    const double odds_tail = never == 0 ? 1 : 0;
    Pack value = Pack::Zero(), by_overload = Pack::Zero(), by_share = Pack::Zero();
    Pack corner[3] = {Pack::Zero(), Pack::Zero(), Pack::Zero()};
    for (Index t = 0; t < b_.visits; t += kLanes) {
      if (some_forced) leaves = load(leaving_ + t);
      const Pack y = load(bought_ + t), left = 1 - y, count = load(count_ + t);
      const Pack total = load(total_ + t).max(1e-200), log_total = total.log();
      const Pack a = shifted_ ? Pack(log_total + load(shift_ + t)) : log_total;
      const Pack w = shifted_ ? Pack(a.min(kMaxLogWeight).max(-kMaxLogOdds).exp()) : total;
      const Pack z = overload * w, d = a - z, slope = 1 - z;
      const Pack odds = (-d.min(kMaxLogOdds).max(-kMaxLogOdds)).exp();
      const Pack p = (1 + odds).inverse(), q = odds * p;
      const Pack leaving = never + buyers * q;
      const Pack outcome = y * buyers * p + left * leaving, inverse = outcome.inverse();
      const Pack past_cap =
          y * (d + kMaxLogOdds).min(0.0) - odds_tail * left * (d - kMaxLogOdds).max(0.0);
      value += count * (y * (load(chosen_utility_ + t) - a) + leaves * (outcome.log() + past_cap));

      // h is the log-probability of buying or of leaving, as a function of d and the share.
      const Pack sign = leaves * (y - left);
      const Pack h_d = sign * buyers * p * (q * inverse), h_share = -sign * p * inverse;
      const Pack l_a = h_d * slope - y, l_overload = -h_d * w;
      by_overload += count * l_overload;
      by_share += count * h_share;
      store(total_ + t, total.inverse());
      store(log_weight_ + t, a);
      store(pull_ + t, count * l_a * load(total_ + t));
      store(purchase_ + t, (leaves * buyers * p + (1 - leaves)) * load(total_ + t));
      store(leaving_ + t, leaves * leaving);

      if (b_.score_products || b_.shape_scores != nullptr) {
        // The residuals carry the visit's weight, so one power of it is taken out again.
        store(outer_ + t, count.max(1e-200).inverse());
        store(with_overload_ + t, l_overload);
        store(with_share_ + t, h_share);
        corner[0] += count * l_overload * l_overload;
        corner[1] += count * l_overload * h_share;
        corner[2] += count * h_share * h_share;
      } else if (b_.curvature != nullptr) {
        const Pack h_dd = leaves * y * -p * q + left * h_d * (q - p - h_d);
        const Pack h_d_share = left * h_share * (q * inverse);
        store(outer_ + t, count * (h_dd * slope * slope - h_d * z - l_a));
        store(with_overload_ + t, -count * w * (h_dd * slope + h_d));
        store(with_share_ + t, count * h_d_share * slope);
        corner[0] += count * h_dd * w * w;
        corner[1] -= count * h_d_share * w;
        corner[2] -= count * h_share * h_share;
      }
    }
    *b_.value += value.sum();
    for (Index k = 0; k < 3; ++k) corner_[k] = corner[k].sum();
    if (b_.direction != nullptr) return;
    b_.gradient[at_overload] += by_overload.sum();
    b_.gradient[at_share] += by_share.sum();
  }

  /// Adds to `rows` how many bought each offer.
  void add_purchases(double* rows) const {
    for (Index t = 0; t < b_.visits; ++t) {
      if (b_.shares == nullptr) {
        rows[begin(t) + larger(b_.choices[t], 0)] += bought_[t] * count_[t];
      } else {
        Column(rows + begin(t), size(t)) += count_[t] * ConstColumn(b_.shares + begin(t), size(t));
      }
    }
  }

  void add_gradient() {
    scale_by_visit(pull_, residual_);
    add_purchases(residual_);
    add_rows(residual_, b_.gradient);
  }

  /// Adds to `sums` each row's features times its `scale`.
  void add_rows(const double* scale, double* sums) const {
    for (Index k = 0; k < b_.dense_count; ++k) {
      const double* x = b_.dense[k];
      Pack sum[4] = {Pack::Zero(), Pack::Zero(), Pack::Zero(), Pack::Zero()};
      Index i = 0;
      for (; i + kStride <= b_.rows; i += kStride) {
        Eigen::internal::prefetch(b_.upcoming[k] + (b_.rows + i) / 2);
        for (Index j = 0; j < 4; ++j) {
          sum[j] += load(x + i + j * kLanes) * load(scale + i + j * kLanes);
        }
      }
      double total = (sum[0] + sum[1] + sum[2] + sum[3]).sum();
      for (; i < b_.rows; ++i) total += x[i] * scale[i];
      sums[k] += total;
    }
    for_sparse(0, b_.rows, [&](Index i, Index k, double x) { sums[k] += scale[i] * x; });
  }

  void write_detail() {
    if (b_.probabilities != nullptr) {
      scale_by_visit(purchase_, share_);
      Column(b_.probabilities, b_.rows) = ConstColumn(share_, b_.rows);
    }
    if (b_.no_purchase != nullptr) {
      for (Index t = 0; t < b_.visits; ++t) b_.no_purchase[t] = size(t) > 0 ? leaving_[t] : 1.0;
    }
    if (b_.residuals != nullptr) Column(b_.residuals, b_.rows) = ConstColumn(residual_, b_.rows);
    if (b_.shape_scores != nullptr) {
      for (Index t = 0; t < b_.visits; ++t) {
        b_.shape_scores[2 * t] = count_[t] * with_overload_[t];
        b_.shape_scores[2 * t + 1] = count_[t] * with_share_[t];
      }
    }
  }

  /// Adds the sum over i < count of scale[i] x_i x_i' to the dense corner of the curvature, where
  /// the columns of x lie `stride` apart.
  void add_products(const double* x, Index stride, double* scale, Index count) const {
    store(scale + count, Pack::Zero());
    for (Index r = 0; r < b_.dense_count; r += kTile) {
      for (Index c = 0; c <= r; c += kTile) {
        Pack sum[kTile][kTile];
        for (auto& row : sum) {
          for (Pack& cell : row) cell.setZero();
        }
        const double *left = x + r * stride, *right = x + c * stride;
        for (Index i = 0; i < count; i += kLanes) {
          Pack scaled[kTile];
          for (Index j = 0; j < kTile; ++j)
            scaled[j] = load(scale + i) * load(left + j * stride + i);
          for (Index k = 0; k < kTile; ++k) {
            const Pack other = load(right + k * stride + i);
            for (Index j = 0; j < kTile; ++j) sum[j][k] += scaled[j] * other;
          }
        }
        double totals[kTile][kTile];
        for (Index j = 0; j < kTile; ++j) {
          for (Index k = 0; k < kTile; ++k) totals[j][k] = sum[j][k].sum();
        }
        for (Index j = 0; j < kTile && r + j < b_.dense_count; ++j) {
          for (Index k = 0; k < kTile && c + k <= r + j; ++k)
            curvature(r + j, c + k) += totals[j][k];
        }
      }
    }
  }

  /// Sums each dense feature times `mix` over each visit.
  void sum_by_visit(const double* mix) const {
    for (Index k = 0; k < b_.dense_count; k += kTile) {
      const double* x = feature(k);
      double* sums = visit_sum(k);
      const Index stride = b_.row_stride;
      for (Index t = 0; t < b_.visits; ++t) {
        Pack sum[kTile] = {Pack::Zero(), Pack::Zero(), Pack::Zero()};
        for_packs(t, [&](Index i, const Pack& inside) {
          const Pack factor = inside * load(mix + i);
          for (Index j = 0; j < kTile; ++j) sum[j] += factor * load(x + j * stride + i);
        });
        for (Index j = 0; j < kTile; ++j) sums[j * b_.visit_stride + t] = sum[j].sum();
      }
    }
  }

  /// The terms of the curvature that come from each visit's sum of a sparse column.
  void add_sparse_visits(const double* mix) const {
    for (Index t = 0; t < b_.visits; ++t) {
      Index touched = 0;
      for_sparse(begin(t), begin(t + 1), [&](Index i, Index k, double x) {
        if (b_.sparse_seen[k] == 0) b_.sparse_touched[touched++] = std::int32_t(k);
        b_.sparse_seen[k] = 1;
        b_.sparse_sums[k] += mix[i] * x;
      });
      for (Index n = 0; n < touched; ++n) {
        const Index k = b_.sparse_touched[n];
        const double sum = b_.sparse_sums[k], scaled = outer_[t] * sum;
        for (Index j = 0; j < b_.dense_count; ++j) curvature(k, j) += scaled * visit_sum(j)[t];
        for (Index m = n; m < touched; ++m) {
          const Index j = b_.sparse_touched[m];
          curvature(larger(k, j), smaller(k, j)) += scaled * b_.sparse_sums[j];
        }
        curvature(b_.size - 2, k) += with_overload_[t] * sum;
        curvature(b_.size - 1, k) += with_share_[t] * sum;
        b_.sparse_sums[k] = 0;
        b_.sparse_seen[k] = 0;
      }
    }
  }

  /// The terms of the Hessian that come from each offer's own sparse entries.
  void add_sparse_rows(const double* scale) const {
    for_sparse(0, b_.rows, [&](Index i, Index k, double x) {
      const double scaled = scale[i] * x;
      for (Index j = 0; j < b_.dense_count; ++j) curvature(k, j) += scaled * b_.dense[j][i];
      for_sparse(i, i + 1, [&](Index, Index j, double other) {
        if (j <= k) curvature(k, j) += scaled * other;
      });
    });
  }

  /// The curvature is a sum over offers of a scale times x x', and over visits of terms in their
  /// sum of x under a mix. Calls `by_row(scale)` and `by_visit(mix)`, with `outer_` and the rest
  /// set.
  template <class ByRow, class ByVisit>
  void for_terms(const ByRow& by_row, const ByVisit& by_visit) {
    if (!b_.score_products) {
      scale_by_visit(pull_, residual_);
      by_row(residual_);
      scale_by_visit(total_, share_);
      by_visit(share_);
      return;
    }
    by_visit(residual_);
    if (b_.shares == nullptr) return;
    // That was the mean score of a visit's buyers. What they bought varies about its own mean.
    Column(residual_, b_.rows).setZero();
    add_purchases(residual_);
    by_row(residual_);
    Column(share_, b_.rows) = ConstColumn(b_.shares, b_.rows);
    Column(outer_, b_.visits) = -ConstColumn(count_, b_.visits);
    Column(with_overload_, b_.visits).setZero();
    Column(with_share_, b_.visits).setZero();
    by_visit(share_);
  }

  void add_curvature() {
    for (Index k = 0; k < b_.dense_count; ++k) {
      Column(feature(k), b_.rows) = ConstColumn(b_.dense[k], b_.rows);
    }
    const auto by_row = [&](double* scale) {
      add_products(feature(0), b_.row_stride, scale, b_.rows);
      add_sparse_rows(scale);
    };
    for_terms(by_row, [&](const double* mix) {
      sum_by_visit(mix);
      add_products(visit_sum(0), b_.visit_stride, outer_, b_.visits);
      for (Index k = 0; k < b_.dense_count; ++k) {
        const ConstColumn sums(visit_sum(k), b_.visits);
        curvature(b_.size - 2, k) += (sums * ConstColumn(with_overload_, b_.visits)).sum();
        curvature(b_.size - 1, k) += (sums * ConstColumn(with_share_, b_.visits)).sum();
      }
      if (b_.sparse_count > 0) add_sparse_visits(mix);
    });
    curvature(b_.size - 2, b_.size - 2) += corner_[0];
    curvature(b_.size - 1, b_.size - 2) += corner_[1];
    curvature(b_.size - 1, b_.size - 1) += corner_[2];
  }

  void add_product() {
    const double by_overload = b_.direction[b_.size - 2], by_share = b_.direction[b_.size - 1];
    double to_overload = corner_[0] * by_overload + corner_[1] * by_share;
    double to_share = corner_[1] * by_overload + corner_[2] * by_share;
    combine_columns(b_.direction, moved_);
    if (b_.score_products) {
      scale_by_visit(pull_, residual_);
      add_purchases(residual_);
    }
    Column(pushed_, b_.rows + kSlack).setZero();
    const auto by_row = [&](const double* scale) {
      Column(pushed_, b_.rows) += ConstColumn(scale, b_.rows) * ConstColumn(moved_, b_.rows);
    };
    for_terms(by_row, [&](const double* mix) {
      for (Index t = 0; t < b_.visits; ++t) {
        Pack sum = Pack::Zero();
        for_packs(t, [&](Index i, const Pack& inside) {
          sum += inside * load(mix + i) * load(moved_ + i);
        });
        const double mean = sum.sum();
        to_overload += with_overload_[t] * mean;
        to_share += with_share_[t] * mean;
        shift_[t] = outer_[t] * mean + with_overload_[t] * by_overload + with_share_[t] * by_share;
      }
      spread_by_visit(shift_, mix, utility_);
      Column(pushed_, b_.rows) += ConstColumn(utility_, b_.rows);
    });
    add_rows(pushed_, b_.curvature);
    b_.curvature[b_.size - 2] += to_overload;
    b_.curvature[b_.size - 1] += to_share;
  }

  void add_outline() {
    const Index dense = b_.dense_count, width = dense + 1;
    Column(shift_, b_.visits) = ConstColumn(count_, b_.visits) * ConstColumn(purchase_, b_.visits);
    scale_by_visit(shift_, share_);
    for (Index k = 0; k < dense; ++k) {
      Column scaled(pushed_, b_.rows);
      scaled = ConstColumn(share_, b_.rows) * ConstColumn(b_.dense[k], b_.rows);
      for (Index j = 0; j <= k; ++j) {
        const double sum = (scaled * ConstColumn(b_.dense[j], b_.rows)).sum();
        b_.curvature[k * width + j] += sum;
        b_.curvature[j < k ? j * width + k : k * width + dense] += sum;
      }
      double* column = b_.curvature + k;
      for_sparse(0, b_.rows,
                 [&](Index i, Index j, double x) { column[j * width] += pushed_[i] * x; });
    }
    double* diagonal = b_.curvature + dense;
    for_sparse(0, b_.rows,
               [&](Index i, Index j, double x) { diagonal[j * width] += share_[i] * x * x; });
    b_.curvature[(b_.size - 2) * width + dense] -= corner_[0];
    b_.curvature[(b_.size - 1) * width + dense] -= corner_[2];
  }

  void widen_span() const {
    double least = *b_.min_log_weight, most = *b_.max_log_weight;
    for (Index t = 0; t < b_.visits; ++t) {
      if (size(t) == 0 || count_[t] == 0) continue;
      least = log_weight_[t] < least ? log_weight_[t] : least;
      most = log_weight_[t] > most ? log_weight_[t] : most;
    }
    *b_.min_log_weight = least;
    *b_.max_log_weight = most;
  }

  const LogitBlock b_;
  /// Every visit is looped over at least this far, so that the loop's exit is predicted.
  Index span_ = 0;
  bool shifted_ = false;
  /// The curvature in the overload, in both, and in the never-buy share.
  double corner_[3] = {};

  double* const utility_ = row_array(0);
  double* const weight_ = row_array(1);
  double* const residual_ = row_array(2);
  double* const share_ = row_array(3);
  double* const moved_ = row_array(4);   ///< How far the direction moves each utility.
  double* const pushed_ = row_array(5);  ///< How far that moves each residual.

  double* const shift_ = visit_array(0);  ///< Free for other uses once the visits are scored.
  double* const total_ = visit_array(1);  ///< The sum of `weight_`; its inverse once scored.
  double* const bought_ = visit_array(2);
  double* const chosen_utility_ = visit_array(3);
  double* const count_ = visit_array(4);
  double* const log_weight_ = visit_array(5);
  double* const pull_ = visit_array(6);      ///< The derivative in a, for a unit of `weight_`.
  double* const purchase_ = visit_array(7);  ///< The probability, for a unit of `weight_`.
  double* const leaving_ = visit_array(8);
  /// What the visit's sum of features is multiplied by in the curvature: against itself, against
  /// the overload and against the share.
  double* const outer_ = visit_array(9);
  double* const with_overload_ = visit_array(10);
  double* const with_share_ = visit_array(11);
};

}  // namespace

void add_logit_block(const LogitBlock& block) { Pass(block).run(); }

}  // namespace overchoice::OVERCHOICE_ISA
