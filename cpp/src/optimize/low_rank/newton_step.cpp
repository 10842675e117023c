#include "newton_step.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace overchoice::low_rank {
namespace {

/// A Cholesky factor for the small, often singular, matrices here: a pivot that cancellation has
/// wiped out is raised, where a library's factorization would give up.
class Cholesky {
 public:
  explicit Cholesky(Matrix lower) : factor_(std::move(lower)) {
    for (Index i = 0; i < factor_.rows(); ++i) {
      double* row = &factor_(i, 0);
      const double smallest = 1e-12 * row[i] + 1e-280;
      forward(row, i);
      double pivot = row[i];
      for (Index k = 0; k < i; ++k) pivot -= row[k] * row[k];
      row[i] = 1.0 / std::sqrt(std::max(pivot, smallest));
    }
  }

  /// x ← L⁻¹x, on the first `count` entries.
  void forward(double* x, Index count) const {
    Eigen::Map<Vector> solved(x, count);
    for (Index i = 0; i < count; ++i) {
      x[i] = (x[i] - factor_.row(i).head(i).dot(solved.head(i))) * factor_(i, i);
    }
  }

  /// x ← L⁻ᵀx.
  void backward(Vector& x) const {
    for (Index i = x.size() - 1; i >= 0; --i) {
      x[i] *= factor_(i, i);
      for (Index k = 0; k < i; ++k) x[k] -= factor_(i, k) * x[i];
    }
  }

 private:
  Matrix factor_;  ///< L, with the reciprocals on its diagonal
};

/// Moves `t` toward the minimum over its `inside` entries, and says whether it got there. If not,
/// the entry that reached a limit first leaves `inside`.
bool descend_on_face(const Matrix& gram, const Vector& linear, std::vector<Index>& inside,
                     Vector& t) {
  const auto count = static_cast<Index>(inside.size());
  Matrix face(count, count);
  Vector step(count);
  for (Index a = 0; a < count; ++a) {
    for (Index b = 0; b <= a; ++b) face(a, b) = gram(inside[a], inside[b]);
    step[a] = linear[inside[a]] - gram.row(inside[a]).dot(t);
  }
  const Cholesky factor(std::move(face));
  factor.forward(step.data(), count);
  factor.backward(step);

  double length = 1.0;
  Index blocking = -1;
  for (Index a = 0; a < count; ++a) {
    const double room = step[a] > 0.0 ? 1.0 - t[inside[a]] : t[inside[a]];
    if (length * std::abs(step[a]) <= room) continue;
    length = room / std::abs(step[a]);
    blocking = a;
  }
  for (Index a = 0; a < count; ++a) {
    t[inside[a]] = std::clamp(t[inside[a]] + length * step[a], 0.0, 1.0);
  }
  if (blocking < 0) return true;
  t[inside[blocking]] = step[blocking] > 0.0 ? 1.0 : 0.0;
  inside.erase(inside.begin() + blocking);
  return false;
}

/// Minimizes ½ tᵀ gram t − linear·t over the unit box by the active-set method.
void minimize_on_box(const Matrix& gram, const Vector& linear, Vector& t) {
  std::vector<Index> inside;
  for (Index i = 0; i < t.size(); ++i) {
    if (t[i] > 0.0 && t[i] < 1.0) inside.push_back(i);
  }
  for (Index round = 0; round < 10 + 3 * t.size(); ++round) {
    if (!descend_on_face(gram, linear, inside, t)) continue;
    Index released = -1;
    double strongest = 0.0;
    for (Index i = 0; i < t.size(); ++i) {
      if (std::find(inside.begin(), inside.end(), i) != inside.end()) continue;
      const double pull = (linear[i] - gram.row(i).dot(t)) * (t[i] > 0.0 ? -1.0 : 1.0);
      if (pull <= strongest) continue;
      strongest = pull;
      released = i;
    }
    if (released < 0) return;
    inside.push_back(released);
  }
}

}  // namespace

Vector newton_step(const KinkedModel& model, const Vector& damping, Vector& position) {
  const Index size = model.gradient.size();
  Matrix damped = model.curvature;
  damped.diagonal() += damping;
  const Cholesky factor(std::move(damped));

  // In coordinates where the curvature is the identity, the step is −(gradient + jacobianᵀ t).
  Vector step = model.gradient;
  Matrix jacobian = model.jacobian;
  factor.forward(step.data(), size);
  for (Index i = 0; i < jacobian.rows(); ++i) factor.forward(&jacobian(i, 0), size);
  minimize_on_box(jacobian.lazyProduct(jacobian.transpose()),
                  model.slopes - jacobian.lazyProduct(step), position);
  step += jacobian.transpose().lazyProduct(position);
  factor.backward(step);
  return -step;
}

}  // namespace overchoice::low_rank
