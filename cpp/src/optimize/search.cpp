#include "overchoice/optimize/search.hpp"

#include <algorithm>
#include <cmath>

namespace overchoice {

double relative_gap(double revenue, double upper_bound) {
  if (upper_bound <= revenue) return 0.0;
  if (std::isinf(revenue) || std::isinf(upper_bound)) return kInfinity;
  return (upper_bound - revenue) / std::max(std::abs(upper_bound), std::abs(revenue));
}

double cutoff(double revenue, double epsilon) {
  // The margin leaves room for the rounding in a later, independent evaluation of the set.
  const double kept = 1.0 - std::max(0.0, epsilon - 1e-11);
  return revenue > 0.0 ? revenue / kept : revenue * kept;
}

double Monitor::elapsed() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void Monitor::report(const Progress& progress) {
  if (!settings_.progress) return;
  const double now = elapsed();
  if (now - last_report_ < 0.1) return;
  last_report_ = now;
  settings_.progress(progress);
}

}  // namespace overchoice
