#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "overchoice/types.hpp"

namespace overchoice {

/// A relative gap at or under this counts as optimal.
inline constexpr double kOptimalGap = 1e-9;

struct Progress {
  double revenue;  ///< of the best set so far; −∞ before there is one
  double upper_bound;
  std::int64_t nodes;
};

struct SearchSettings {
  double epsilon = kOptimalGap;   ///< stop at this `relative_gap`
  double time_limit = kInfinity;  ///< seconds
  /// Bytes for open nodes, state lists and DP tables.
  std::size_t memory_limit = std::size_t{1} << 30;
  Mask start;  ///< A set to start from. Ignored when empty or infeasible.
  std::function<void(const Progress&)> progress;  ///< Called on the caller's thread.
  /// A search of a mixture or a ranking ends, as if finished, in the round that passes this count.
  std::int64_t node_limit = std::numeric_limits<std::int64_t>::max();
};

/// Why a search ended. The bound is valid under each.
enum class Stop { kFinished, kTimeLimit, kMemoryLimit };

struct Solution {
  Mask mask;
  /// −∞ when no feasible set was found, which under kFinished proves that there is none.
  double revenue = -kInfinity;
  double upper_bound = kInfinity;
  Stop stop = Stop::kFinished;
  std::int64_t nodes = 0;   ///< nodes, cells or states, as the method counts its work
  std::int64_t splits = 0;  ///< the cells of a low-rank search whose box was halved
  Order order{};            ///< for a ranking
  std::int64_t states = 0;  ///< those that the dynamic programs of a low-rank search filled
};

/// (bound − revenue) / max(|bound|, |revenue|): 1 − revenue/bound when both are positive.
double relative_gap(double revenue, double upper_bound);

/// The largest bound whose `relative_gap` to `revenue` is safely within `epsilon`. A node whose
/// bound is no larger may be closed, and that bound then counts toward the reported one.
double cutoff(double revenue, double epsilon);

/// The clock and the progress reports of one search.
class Monitor {
 public:
  explicit Monitor(const SearchSettings& settings) : settings_(settings) {}

  double elapsed() const;
  double remaining() const { return settings_.time_limit - elapsed(); }
  /// Safe on any thread.
  bool out_of_time() const { return elapsed() >= settings_.time_limit; }
  /// Passes `progress` on at most ten times a second. For the caller's thread only.
  void report(const Progress& progress);

 private:
  const SearchSettings& settings_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  double last_report_ = 0.0;
};

}  // namespace overchoice
