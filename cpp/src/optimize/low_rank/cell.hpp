#pragma once

#include <cstddef>

#include "problem.hpp"

namespace overchoice::low_rank {

/// The allowed sets that agree with `decisions` and whose load and flow lie in a box.
struct Cell {
  /// Every allowed set.
  explicit Cell(const Problem& problem);

  Index free_count() const;
  std::size_t bytes() const;

  Decisions decisions;
  Vector lower, upper;  ///< the box's 2K sides: the loads h, then the flows z
  double bound = kInfinity;

  // What a cell hands to its children to save them work. No bound's validity rests on these.
  Vector multipliers;  ///< y, η and one for each row; empty until a relaxation has been solved
  double band = 0.0;   ///< the relaxation's smoothing
  /// Whether the stopping bound and the limits on flow, which solve whole walks, earn their cost.
  bool walks_help = true;
  Index splits = 0;  ///< of the box, on the way here
  int failed_programs = 0;
};

/// Shrinks the box to what the decisions allow, and decides the products that the box and the
/// constraints force. Returns false when that shows the cell to be empty.
bool contract(const Problem& problem, Cell& cell);

/// The revenue of a seller who may set each stop probability anywhere in its range over the cell.
struct Stopping {
  double bound;
  Vector values;  ///< y
  Vector gains;   ///< stop probability × (p − u·y): positive where that seller offers a product
};

Stopping stopping_bound(const Problem& problem, const Cell& cell, const Deadline& deadline);

}  // namespace overchoice::low_rank
