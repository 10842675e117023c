#pragma once

#include <optional>
#include <vector>

#include "candidates.hpp"
#include "relaxation.hpp"

namespace overchoice::low_rank {

/// How a search closes the gap that splitting the box cannot: the one between sets and fractions.
enum class Closer { kBranching, kProgram };

/// What became of one cell.
struct Outcome {
  Incumbent incumbent;
  double closed = -kInfinity;  ///< the largest bound of a part that needs no more work
  std::vector<Cell> children;  ///< the rest
  bool split = false;          ///< whether those are the halves of its box
  std::int64_t states = 0;     ///< of its dynamic program
};

/// Bounds and divides cells, one at a time. An outcome depends on the cell and the incumbent alone.
class Explorer {
 public:
  /// A dynamic program may take `program_bytes`.
  Explorer(const Problem& problem, Closer closer, double epsilon, std::size_t program_bytes,
           const Deadline& deadline);

  Outcome explore(Cell cell, const Incumbent& incumbent);

 private:
  double target() const;
  bool closes(Cell& cell, double bound);
  void offer(const Decisions& decisions, const Vector& scores, bool always_polish);
  void relax(Cell& cell);
  std::optional<Index> side_to_blame(const Cell& cell, const Relaxation::Diagnosis& diagnosis,
                                     const Vector& kept) const;
  void program(Cell& cell, const Relaxation::Diagnosis& diagnosis);
  void split(Cell& cell, Index side);
  void branch(Cell& cell, const Vector& scores, const Vector& offered = {});

  const Problem& problem_;
  Closer closer_;
  double epsilon_;
  std::size_t program_bytes_;
  const Deadline& deadline_;
  Relaxation relaxation_;
  Outcome outcome_;
};

/// The multipliers that a first relaxation starts from.
Vector first_multipliers(const Problem& problem, const Stopping& stopping);

}  // namespace overchoice::low_rank
