#pragma once

#include <cstdint>
#include <vector>

#include "overchoice/types.hpp"

namespace overchoice {

enum class Decision : std::uint8_t { kOut = 0, kIn = 1, kFree = 2 };
using Decisions = std::vector<Decision>;

/// The sets that a search may return.
struct Constraints {
  /// Allows every set of `n` products.
  explicit Constraints(Index n);

  Decisions decisions;  ///< kIn for `include`, kOut for `exclude`
  Index min_products = 0;
  Index max_products;

  /// lower ≤ rows·x ≤ upper, compared exactly: a caller who wants a tolerance widens the limits.
  Matrix rows;
  Vector lower, upper;

  Index size() const { return static_cast<Index>(decisions.size()); }

  /// Throws InputError unless every member fits `n` products.
  void check_shape(Index n) const;

  bool allows(const Mask& offered) const;

  /// Whether dropping a product that is not kIn always leaves an allowed set allowed.
  bool closed_under_removal() const;

  /// Decides the free products of `partial` that a size limit or a single row forces. Returns
  /// false when that shows that no completion is allowed.
  bool propagate(Decisions& partial) const;
};

}  // namespace overchoice
