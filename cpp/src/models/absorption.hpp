#pragma once

#include <cstdint>
#include <vector>

#include "models/kernels.hpp"
#include "overchoice/executor.hpp"
#include "overchoice/types.hpp"

namespace overchoice {

/// The dense factorization of A = I − diag(1 − stop) P, reused for any number of solves.
///
/// States are eliminated in order, and each pivot is the sum of what leaves its state (the method
/// of Grassmann, Taksar and Heyman). Nothing is subtracted, so no pivoting is needed and tiny stop
/// probabilities keep their relative accuracy. A closed group with no way out is made absorbing at
/// its last state: whoever gets there buys nothing.
class Absorption {
 public:
  explicit Absorption(Index size);

  /// `transitions` is row-major. `exit` is one minus its row sums, and is what the factors use:
  /// the diagonal has no effect. An executor threads a large system and lets it be interrupted.
  void factor(const double* transitions, const double* exit, const double* stop,
              Executor* executor = nullptr);

  /// values ← A⁻¹ values. Turns stop∘prices into the value of a customer at each product.
  void solve(double* values) { OVERCHOICE_KERNEL(solve)(factors(), values); }
  /// values ← A⁻ᵀ values. Turns the arrival into the expected looks at each product.
  void solve_transposed(double* values) { OVERCHOICE_KERNEL(solve_transposed)(factors(), values); }

  /// Whether `state` is the one at which a closed group was made absorbing.
  bool trapped(Index state) const { return trapped_[state] != 0; }

  Factors factors() {
    return {entries_.data(), inverse_pivot_.data(), trapped_.data(), size_, padded_};
  }

 private:
  Index size_, padded_;
  Vector entries_, inverse_pivot_;
  std::vector<std::uint8_t> trapped_;
};

/// Throws InputError if a solve has overflowed, which takes a walk of about 1e300 steps.
void require_finite_walk(const VectorView& solved);

/// One minus each row sum, with a remainder that is only rounding error taken as zero.
Vector exit_probabilities(const Vector& row_sums);

}  // namespace overchoice
