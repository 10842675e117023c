#include "optimize/mixture/kernels.hpp"

namespace overchoice::OVERCHOICE_ISA {
namespace {

constexpr double kForbidden = -1e300;

inline double gain_of(const TolledProducts& products, const ProductGain& gain, std::ptrdiff_t j) {
  const double weight = products.weights[j];
  const double value = gain.scale * weight * (products.prices[j] - gain.level) - products.tolls[j];
  return value + (weight <= gain.room ? 0.0 : kForbidden);
}

inline double positive(double x) { return x > 0.0 ? x : 0.0; }

}  // namespace

double positive_gains(const TolledProducts& products, const ProductGain& gain) {
  constexpr std::ptrdiff_t kAtOnce = 64;
  double gains[kAtOnce], sums[4] = {};
  for (std::ptrdiff_t first = 0; first < products.count; first += kAtOnce) {
    const std::ptrdiff_t left = products.count - first, count = left < kAtOnce ? left : kAtOnce;
    for (std::ptrdiff_t j = 0; j < count; ++j)
      gains[j] = positive(gain_of(products, gain, first + j));
    for (std::ptrdiff_t j = count; j % 4 != 0; ++j) gains[j] = 0.0;
    for (std::ptrdiff_t j = 0; j < count; j += 4) {
      for (std::ptrdiff_t lane = 0; lane < 4; ++lane) sums[lane] += gains[j + lane];
    }
  }
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void raise_marginals(const TolledProducts& products, const ProductGain& gain, double value,
                     double* with, double* without) {
  const TolledProducts own = products;  // Copies, which the stores below cannot change.
  const ProductGain terms = gain;
  for (std::ptrdiff_t j = 0; j < own.count; ++j) {
    const double gained = gain_of(own, terms, j);
    const double taken = value - positive(-gained), left = value - positive(gained);
    with[j] = taken > with[j] ? taken : with[j];
    without[j] = left > without[j] ? left : without[j];
  }
}

}  // namespace overchoice::OVERCHOICE_ISA
