#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace overchoice {

/// The threads and the interrupt check of one call into the library.
///
/// Threads start on first use and end with the executor, so none is alive between calls and a
/// process may fork at any such time. To keep a result independent of the thread count, cut work
/// into tasks by its size alone and combine their results in task order.
class Executor {
 public:
  using Task = std::function<void(std::ptrdiff_t index, int worker)>;

  /// `threads` = 0 takes every core. `poll` may throw to stop the work; it is called on the
  /// constructing thread only, about twenty times a second.
  explicit Executor(int threads = 1, std::function<void()> poll = {});
  ~Executor();
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;

  int threads() const;

  /// Runs `task` for each index below `count` and rethrows the first exception. `worker` is below
  /// `threads()` and names scratch space that no concurrent task has. A call made from inside a
  /// task runs in place, as worker 0 of its own loop; a lone task leaves the threads free for one.
  void for_each(std::ptrdiff_t count, const Task& task);

  /// Throws if the work was interrupted. Long tasks call it now and then, from any thread; it
  /// costs one clock read.
  void checkpoint();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The instruction set that the kernels use on this CPU: "avx2" or "baseline". The environment
/// variable OVERCHOICE_SIMD=baseline turns the tuned path off.
const char* instruction_set();

}  // namespace overchoice
