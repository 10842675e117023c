#pragma once

#include "overchoice/types.hpp"

namespace overchoice::low_rank {

/// A local model of a convex function with kinks:
///
///     gradient·δ + ½ δᵀ curvature δ + Σ_i max(0, slopes_i + jacobian_i·δ)
struct KinkedModel {
  Vector gradient, slopes;
  Matrix curvature;  ///< only the lower triangle is read
  Matrix jacobian;
};

/// The δ that minimizes `model` with `damping` added to the curvature's diagonal.
///
/// `position` is the dual solution, in [0, 1]: 1 for a kink whose argument ends positive, 0 for a
/// negative one. Its value on entry is the starting guess.
Vector newton_step(const KinkedModel& model, const Vector& damping, Vector& position);

}  // namespace overchoice::low_rank
