#pragma once

#include <vector>

#include "optimize/rank_one/problem.hpp"

namespace overchoice::requests {

using rank_one::Id;
using rank_one::Ids;
using rank_one::Totals;

/// The best set under one logit and a size limit, for problems that take microseconds. It keeps its
/// buffers from one to the next, and gives up on the few that need `rank_one::exact`.
class QuickSet {
 public:
  /// Aims for a gap of `epsilon`, and returns whether it proved one of `accepted`.
  bool solve(const double* weights, const double* prices, Index count, double overload, Index most,
             double epsilon, double accepted);

  const Ids& chosen() const { return best_.chosen; }
  double revenue() const { return revenue_; }
  double upper_bound() const { return bound_; }

 private:
  struct Set {
    Ids chosen;
    Totals totals;

    void clear() {
      chosen.clear();
      totals = {};
    }
  };
  struct Scored {
    double score;
    Id product;
  };
  /// Taking a product in or out, against the sign of its reduced cost.
  struct Flip {
    double cost;
    Id product;
    int sign;
  };

  void support(double slope, Set& set);
  double floor_for_best() const;
  void close_in();
  void add(Id j, Set& set) const;
  void offer(const Set& set);
  double slack() const;
  void list_flips();
  bool exchange();
  bool enumerate(std::size_t first, Totals totals, Index size, double cost);

  const double *weights_ = nullptr, *prices_ = nullptr;
  Index count_ = 0, most_ = 0;
  rank_one::Denominator denominator_{0.0};
  double epsilon_ = 0.0, revenue_ = 0.0, bound_ = 0.0;

  /// No set lies above the line. `touching_` is on it, and scores at least `threshold_`.
  rank_one::Line line_;
  rank_one::Interval range_{0.0, 0.0};
  double threshold_ = 0.0, peak_ = 0.0, slack_ = 0.0;
  Set light_, heavy_, touching_, best_, trial_;
  std::vector<double> scores_;
  std::vector<Scored> kept_;
  std::vector<Flip> flips_;
  Mask is_in_;
  Index steps_left_ = 0;
};

}  // namespace overchoice::requests
