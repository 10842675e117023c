#pragma once

#include <cstddef>
#include <cstdint>

#include "candidates.hpp"
#include "relaxation.hpp"

namespace overchoice::low_rank {

/// What a dynamic program may use before it gives up.
struct ProgramBudget {
  std::size_t states, bytes;
};

/// Bounds a cell by a dynamic program over its free products, and offers `incumbent` the sets that
/// it ends with. `relaxation` must have been solved on this cell, or on one that contains it.
///
/// A state holds rounded loads, rounded flows and exact constraint totals. States that the
/// relaxation puts at or under `target` are dropped, and count toward the bound returned. Returns
/// +∞ when the budget or the time runs out. Adds the states that it fills to `states`.
double run_program(const Problem& problem, const Cell& cell, const Relaxation& relaxation,
                   double target, const ProgramBudget& budget, Incumbent& incumbent,
                   const Deadline& deadline, std::int64_t& states);

}  // namespace overchoice::low_rank
