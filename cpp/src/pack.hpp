#pragma once

// Building blocks for *.simd.cpp files, and for those alone.

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "simd.hpp"

namespace overchoice::OVERCHOICE_ISA {

/// Four doubles: one AVX register, or two of SSE2 or NEON.
using Pack = Eigen::Array4d;
inline constexpr std::ptrdiff_t kLanes = 4;

EIGEN_ALWAYS_INLINE Pack load(const double* from) { return Eigen::Map<const Pack>(from); }
EIGEN_ALWAYS_INLINE void store(double* to, const Pack& values) { Eigen::Map<Pack>{to} = values; }

/// exp(x) to two units in the last place, for |x| ≤ 700. It has no branch and no division, so a
/// plain loop over it vectorizes, and the loop's scalar remainder rounds like the rest.
EIGEN_ALWAYS_INLINE double bounded_exp(double x) {
  // Adding this leaves round(x / ln 2) + 1023, a biased exponent, in the low bits.
  constexpr double kShift = 0x1.8p52 + 1023;
  const double shifted = x * 0x1.71547652b82fep0 + kShift, k = shifted - kShift;
  const double r = (x - k * 0x1.62e42feep-1) - k * 0x1.a39ef35793c76p-33, r2 = r * r;
  // The Taylor series of (exp(r) − 1 − r) / r², as two short chains instead of one long one.
  const double even =
      1.0 / 2 +
      r2 * (1.0 / 24 +
            r2 * (1.0 / 720 + r2 * (1.0 / 40320 + r2 * (1.0 / 3628800 + r2 * (1.0 / 479001600)))));
  const double odd =
      1.0 / 6 + r2 * (1.0 / 120 + r2 * (1.0 / 5040 + r2 * (1.0 / 362880 + r2 * (1.0 / 39916800))));
  std::uint64_t bits = 0;
  std::memcpy(&bits, &shifted, sizeof bits);
  bits <<= 52;
  double power = 0;
  std::memcpy(&power, &bits, sizeof power);
  return power * (1.0 + (r + r2 * (even + r * odd)));
}

}  // namespace overchoice::OVERCHOICE_ISA
