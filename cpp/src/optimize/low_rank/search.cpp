#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "explorer.hpp"
#include "overchoice/optimize/low_rank_search.hpp"
#include "program.hpp"

namespace overchoice {
namespace low_rank {
namespace {

/// Cells are explored in rounds of this many, all from the incumbent that the round began with, so
/// the search takes the same course on any number of threads.
constexpr std::size_t kRound = 64;
/// The bounds carry allowances for rounding, so a smaller gap might never be reached.
constexpr double kSmallestEpsilon = 1e-10;

/// The cells still to explore, highest bound first.
class OpenCells {
 public:
  bool empty() const { return heap_.empty(); }
  double bound() const { return empty() ? -kInfinity : heap_.front().bound; }
  std::size_t bytes() const { return bytes_; }

  void push(Cell cell) {
    bytes_ += cell.bytes();
    const double bound = cell.bound;
    heap_.push_back({bound, pushed_++, std::make_unique<Cell>(std::move(cell))});
    std::push_heap(heap_.begin(), heap_.end());
  }

  Cell pop() {
    std::pop_heap(heap_.begin(), heap_.end());
    Cell cell = std::move(*heap_.back().cell);
    heap_.pop_back();
    bytes_ -= cell.bytes();
    return cell;
  }

 private:
  struct Entry {
    double bound;
    std::size_t order;  ///< Ties go to the newest cell, which leads soonest to a whole set.
    std::unique_ptr<Cell> cell;
    bool operator<(const Entry& other) const {
      return std::pair(bound, order) < std::pair(other.bound, other.order);
    }
  };

  std::vector<Entry> heap_;
  std::size_t bytes_ = 0, pushed_ = 0;
};

class Search {
 public:
  Search(const Problem& problem, Closer closer, const SearchSettings& settings, Executor& executor)
      : problem_(problem),
        closer_(closer),
        settings_(settings),
        executor_(executor),
        epsilon_(std::clamp(settings.epsilon, kSmallestEpsilon, 1.0 - kSmallestEpsilon)),
        program_bytes_(closer == Closer::kProgram ? settings.memory_limit / (2 * kRound) : 0),
        monitor_(settings),
        deadline_(monitor_, executor),
        explorers_(executor.threads()) {}

  Solution run() {
    if (incumbent_.consider(problem_, settings_.start)) polish(problem_, incumbent_, deadline_);
    open_.push(Cell(problem_));
    Stop stop = Stop::kFinished;
    for (explore_round(); unfinished(); explore_round()) {
      if (deadline_.passed()) stop = Stop::kTimeLimit;
      if (open_.bytes() + kRound * program_bytes_ > settings_.memory_limit)
        stop = Stop::kMemoryLimit;
      if (stop != Stop::kFinished) break;
      monitor_.report(progress());
    }
    const Progress last = progress();
    return {incumbent_.mask, last.revenue, last.upper_bound, stop, last.nodes,
            splits_,         {},           states_};
  }

 private:
  bool unfinished() const { return open_.bound() > cutoff(incumbent_.revenue, epsilon_); }

  Progress progress() const {
    // Without an incumbent, only empty cells have been closed.
    const double closed = std::isinf(incumbent_.revenue) ? -kInfinity : closed_;
    const double bound = std::max({incumbent_.revenue, closed, open_.bound()});
    return {incumbent_.revenue * problem_.price_unit, bound * problem_.price_unit, explored_};
  }

  Outcome explore(Cell cell, int worker) {
    // The first cell is explored whatever the time, since it gives the first set and bound.
    if (explored_ > 0 && deadline_.passed()) return {{}, -kInfinity, {std::move(cell)}};
    auto& explorer = explorers_[worker];
    if (!explorer) {
      explorer = std::make_unique<Explorer>(problem_, closer_, epsilon_, program_bytes_, deadline_);
    }
    return explorer->explore(std::move(cell), incumbent_);
  }

  void explore_round() {
    std::vector<Cell> cells;
    while (cells.size() < kRound && unfinished()) cells.push_back(open_.pop());
    std::vector<Outcome> outcomes(cells.size());
    executor_.for_each(
        static_cast<std::ptrdiff_t>(cells.size()),
        [&](std::ptrdiff_t i, int worker) { outcomes[i] = explore(std::move(cells[i]), worker); });
    explored_ += static_cast<std::int64_t>(cells.size());
    for (Outcome& outcome : outcomes) {
      if (outcome.incumbent.revenue > incumbent_.revenue) incumbent_ = std::move(outcome.incumbent);
      closed_ = std::max(closed_, outcome.closed);
      splits_ += outcome.split;
      states_ += outcome.states;
      for (Cell& child : outcome.children) open_.push(std::move(child));
    }
  }

  const Problem& problem_;
  Closer closer_;
  const SearchSettings& settings_;
  Executor& executor_;
  double epsilon_;
  std::size_t program_bytes_;
  Monitor monitor_;
  Deadline deadline_;
  std::vector<std::unique_ptr<Explorer>> explorers_;  ///< one a thread

  OpenCells open_;
  Incumbent incumbent_;
  double closed_ = -kInfinity;
  std::int64_t explored_ = 0, splits_ = 0, states_ = 0;
};

CellBounds cell_bounds(const Problem& problem, const VectorView& lower, const VectorView& upper,
                       Executor& executor) {
  const Index rank = problem.rank;
  require(lower.size() == 2 * rank && upper.size() == 2 * rank,
          "a cell needs a load and a flow for each factor");
  Cell cell(problem);
  for (Index k = 0; k < rank; ++k) {
    const double scale = problem.scale[k];
    if (scale == 0.0) continue;
    cell.lower[k] = lower[k] / scale;
    cell.upper[k] = upper[k] / scale;
    cell.lower[rank + k] = lower[rank + k] * scale;
    cell.upper[rank + k] = upper[rank + k] * scale;
  }
  if (!contract(problem, cell)) return {-kInfinity, -kInfinity, -kInfinity};

  const SearchSettings settings;
  const Monitor monitor(settings);
  const Deadline deadline(monitor, executor);
  const Stopping stopping = stopping_bound(problem, cell, deadline);
  CellBounds bounds{stopping.bound * problem.price_unit, kInfinity, kInfinity};
  if (!Relaxation::applies(cell)) return bounds;

  // The relaxation is solved to a share of its distance from a target, so the target closes in.
  cell.bound = stopping.bound;
  cell.multipliers = first_multipliers(problem, stopping);
  Relaxation relaxation(problem);
  for (const double distance : {1.0, 1e-1, 1e-2, 1e-3}) {
    cell.bound = relaxation.solve(cell, cell.bound - distance * std::abs(cell.bound), deadline);
    if (std::isinf(cell.bound)) return bounds;
  }
  bounds.relaxed = cell.bound * problem.price_unit;
  Incumbent incumbent;
  std::int64_t states = 0;
  const ProgramBudget budget{std::size_t{1} << 15U, settings.memory_limit};
  bounds.program = problem.price_unit * run_program(problem, cell, relaxation, -kInfinity, budget,
                                                    incumbent, deadline, states);
  return bounds;
}

}  // namespace
}  // namespace low_rank

Solution low_rank_exact(const LowRankChain& model, const VectorView& prices,
                        const Constraints& constraints, const SearchSettings& settings,
                        Executor& executor) {
  const low_rank::Problem problem(model, prices, constraints);
  return low_rank::Search(problem, low_rank::Closer::kBranching, settings, executor).run();
}

Solution low_rank_fptas(const LowRankChain& model, const VectorView& prices,
                        const Constraints& constraints, const SearchSettings& settings,
                        Executor& executor) {
  const low_rank::Problem problem(model, prices, constraints);
  return low_rank::Search(problem, low_rank::Closer::kProgram, settings, executor).run();
}

CellBounds low_rank_cell_bounds(const LowRankChain& model, const VectorView& prices,
                                const Constraints& constraints, const VectorView& lower,
                                const VectorView& upper, Executor& executor) {
  return low_rank::cell_bounds(low_rank::Problem(model, prices, constraints), lower, upper,
                               executor);
}

}  // namespace overchoice
