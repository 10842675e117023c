#include "optimize/requests/kernels.hpp"

#include "pack.hpp"

namespace overchoice::OVERCHOICE_ISA {

void add_scaled(const double* values, double factor, std::ptrdiff_t count, double* sums) {
  for (std::ptrdiff_t j = 0; j < count; ++j) sums[j] += factor * values[j];
}

void exponentiate(double* utilities, std::ptrdiff_t count) {
  // Two loops, since neither would be vectorized with the other's work in it.
  for (std::ptrdiff_t j = 0; j < count; ++j) {
    const double x = utilities[j], floor = x < -700.0 ? -700.0 : x;
    utilities[j] = (floor < 700.0 ? floor : 700.0) + 0.0 * x;  // NaN unless x is finite
  }
  for (std::ptrdiff_t j = 0; j < count; ++j) utilities[j] = bounded_exp(utilities[j]);
}

void score_candidates(const double* weights, const double* prices, double slope,
                      std::ptrdiff_t count, double* scores) {
  for (std::ptrdiff_t j = 0; j < count; ++j) scores[j] = weights[j] * (prices[j] - slope);
}

bool are_in_range(const double* weights, const double* prices, std::ptrdiff_t count,
                  double heaviest, double dearest) {
  std::int64_t good = 0;
  for (std::ptrdiff_t j = 0; j < count; ++j) {
    const double weight = weights[j], price = prices[j];
    good += (weight == 0.0) |
            ((weight > 0.0) & (weight <= heaviest) & (price <= dearest) & (price >= -dearest));
  }
  return good == count;
}

}  // namespace overchoice::OVERCHOICE_ISA
