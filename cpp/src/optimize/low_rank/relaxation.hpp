#pragma once

#include <vector>

#include "cell.hpp"
#include "kernels.hpp"
#include "newton_step.hpp"

namespace overchoice::low_rank {

/// The linear relaxation of a cell, bounded through its dual. One object serves cell after cell.
///
/// A set x with load h and flow z sells m_j = μ_j(h)(λ_j + v_j·z) of each product that it offers.
/// For any multipliers y, η and ν, with s the totals of the constraint rows,
///
///     R = λᵀUy + z·(VᵀU − I)y + η·h + ν·s + Σ_j x_j gain_j
///     gain_j = m_j (p_j − u_j·y) − η·v_j − ν·a_j
///
/// Let t in the unit box place h, z and s in their ranges, with t = 1 where sales are largest. Each
/// product has an affine τ_j(t) in [0, 1] such that m_j lies between least + τ_j (modest − least)
/// and least + τ_j (most − least). Hence x_j gain_j ≤ (1 − τ_j) low_j⁺ + τ_j high_j⁺, for its gains
/// at the two ends, and R is at most an affine function of t, whose maximum is
///
///     base + Σ_i max(0, slope_i)
///
/// That costs O(nK), is convex in the multipliers, and is a bound whatever they are. Its error is
/// of second order in the cell's width.
class Relaxation {
 public:
  explicit Relaxation(const Problem& problem);

  /// Whether the flows of a contracted cell are small enough for the bound to mean something.
  static bool applies(const Cell& cell);

  /// Lowers the bound from the cell's multipliers until it reaches `target` or has little more to
  /// give. Leaves the best multipliers in the cell. The other members describe the last call.
  double solve(Cell& cell, double target, const Deadline& deadline);

  /// Cuts from the cell the choices that would bring the bound to `target` or under, and returns
  /// the largest bound of a part cut off.
  double shrink(Cell& cell, double target) const;

  /// The relaxation's own solution, and where it is furthest from being a set.
  struct Diagnosis {
    Vector offered;      ///< a product, in [0, 1]
    Vector weight;       ///< a product: the revenue that rides on it
    Vector errors;       ///< a side of the box: the revenue overstated because of its width
    Vector sensitivity;  ///< a side: how far the products' revenues move across it
  };
  Diagnosis diagnose() const;

  /// Gives the cell a nonzero multiplier for each row that `offered` breaks, so that the next
  /// `solve` takes it up. Says whether that is worth doing at once.
  bool watch_broken_rows(const Vector& offered, Cell& cell) const;

  /// What the dynamic program needs of a product that the cell does not rule out.
  struct Term {
    Index product;
    double least, most;  ///< its sales
    /// The bound falls by at least this much if the product is left out, or put in.
    double loss_out, loss_in;
  };
  Index term_count() const { return products_.count; }
  Term term(Index column) const;

  double bound() const { return bound_; }

 private:
  void choose_rows(const Cell& cell);
  void gather(const Cell& cell);
  void linearize_sides(const Cell& cell);
  void evaluate(const Vector& multipliers);
  double differentiate();
  Vector damping(double scale) const;
  double search_line(const Vector& step, double promised);
  void minimize(double target, double scale, const Deadline& deadline);

  const Problem& problem_;

  // The cell.
  std::vector<Index> columns_, rows_;  ///< the products and the constraint rows in play
  Vector row_lower_, row_upper_;
  Matrix table_;
  Vector lower_, widths_, price_, arrival_, exit_, least_, modest_, most_, by_load_, by_flow_;
  RelaxedProducts products_{};
  Vector base_;        ///< the part of the base that is linear in the multipliers
  Matrix tilt_;        ///< the same for the slopes
  Vector magnitudes_;  ///< of the sums that each multiplier scales, for the rounding allowance
  double price_magnitude_ = 0.0;

  // The dual at the current multipliers.
  Vector multipliers_, margin_, low_, high_, slopes_;
  RelaxedGains gains_{};
  double bound_ = kInfinity, smoothed_ = kInfinity;
  KinkedModel model_;  ///< of the smoothed dual
  Vector position_;    ///< t
  Vector scratch_;
};

}  // namespace overchoice::low_rank
