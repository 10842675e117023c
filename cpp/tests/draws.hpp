#pragma once

#include <cmath>
#include <random>

#include "overchoice/types.hpp"

/// Seeded values in [0, 1), the same on every platform.
class Draws {
 public:
  explicit Draws(unsigned seed) : engine_(seed) {}

  double next() { return std::ldexp(static_cast<double>(engine_()), -32); }

  overchoice::Vector vector(overchoice::Index size) {
    overchoice::Vector values(size);
    for (double& value : values) value = next();
    return values;
  }

  /// Values that sum to `total`.
  overchoice::Vector shares(overchoice::Index size, double total) {
    const overchoice::Vector values = vector(size);
    return values * (total / values.sum());
  }

  overchoice::Matrix transitions(overchoice::Index size) {
    overchoice::Matrix rows(size, size);
    for (overchoice::Index i = 0; i < size; ++i) rows.row(i) = shares(size, 0.7 + 0.25 * next());
    return rows;
  }

  overchoice::Mask mask(overchoice::Index size) {
    overchoice::Mask offered(size);
    for (auto& flag : offered) flag = next() < 0.5;
    return offered;
  }

 private:
  std::mt19937 engine_;
};
