#include "overchoice/executor.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace overchoice {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto kPollInterval = std::chrono::milliseconds(50);
// Waking a sleeping thread can take longer than a whole round of a search.
constexpr auto kSpinTime = std::chrono::microseconds(200);

/// Unwinds a task after another one has failed; the first failure is the one reported.
struct Cancelled : std::exception {};

template <class Ready>
bool spin_until(const Ready& ready) {
  const auto end = Clock::now() + kSpinTime;
  while (!ready()) {
    if (Clock::now() > end) return false;
    std::this_thread::yield();
  }
  return true;
}

}  // namespace

struct Executor::State {
  int threads = 1;
  std::function<void()> poll;
  std::thread::id owner = std::this_thread::get_id();
  Clock::time_point next_poll = Clock::now() + kPollInterval;

  std::vector<std::thread> pool;
  std::mutex mutex;
  std::condition_variable wake, done;
  std::atomic<std::uint64_t> round{0};
  std::atomic<int> busy{0};
  std::atomic<bool> closing{false}, cancelled{false}, running{false};

  const Task* task = nullptr;
  std::ptrdiff_t count = 0;
  std::atomic<std::ptrdiff_t> next{0};
  std::exception_ptr failure;

  void checkpoint() {
    if (cancelled) throw Cancelled();
    if (poll && std::this_thread::get_id() == owner && Clock::now() >= next_poll) {
      poll();
      next_poll = Clock::now() + kPollInterval;
    }
  }

  template <class Work>
  void keep_first_failure(const Work& work) {
    try {
      work();
    } catch (...) {
      const std::scoped_lock lock(mutex);
      if (!failure) failure = std::current_exception();
      cancelled = true;
    }
  }

  void drain(int worker) {
    keep_first_failure([&] {
      for (auto index = next++; index < count; index = next++) {
        checkpoint();
        (*task)(index, worker);
      }
    });
  }

  void serve(int worker, std::uint64_t seen) {
    const auto called = [&] { return closing || round != seen; };
    while (true) {
      if (!spin_until(called)) {
        std::unique_lock lock(mutex);
        wake.wait(lock, called);
      }
      if (closing) return;
      ++seen;
      drain(worker);
      if (--busy == 0) {
        const std::scoped_lock lock(mutex);
        done.notify_one();
      }
    }
  }

  void grow_pool(std::ptrdiff_t wanted) {
    while (static_cast<std::ptrdiff_t>(pool.size()) < wanted) {
      const int worker = static_cast<int>(pool.size()) + 1;
      try {
        pool.emplace_back([this, worker, seen = round.load()] { serve(worker, seen); });
      } catch (const std::system_error&) {
        return;  // Out of threads: the ones that exist do the same work.
      }
    }
  }

  void wait_for_pool() {
    const auto idle = [&] { return busy == 0; };
    if (spin_until(idle)) return;
    while (true) {
      {
        std::unique_lock lock(mutex);
        if (done.wait_for(lock, kPollInterval, idle)) return;
      }
      keep_first_failure([&] { checkpoint(); });
    }
  }
};

Executor::Executor(int threads, std::function<void()> poll) : state_(std::make_unique<State>()) {
  if (threads <= 0) threads = static_cast<int>(std::thread::hardware_concurrency());
  state_->threads = std::max(threads, 1);
  state_->poll = std::move(poll);
}

Executor::~Executor() {
  {
    const std::scoped_lock lock(state_->mutex);
    state_->closing = true;
  }
  state_->wake.notify_all();
  for (auto& thread : state_->pool) thread.join();
}

int Executor::threads() const { return state_->threads; }

void Executor::checkpoint() { state_->checkpoint(); }

void Executor::for_each(std::ptrdiff_t count, const Task& task) {
  State& state = *state_;
  if (state.threads == 1 || count <= 1 || state.running) {
    for (std::ptrdiff_t index = 0; index < count; ++index) {
      state.checkpoint();
      task(index, 0);
    }
    return;
  }
  state.grow_pool(std::min<std::ptrdiff_t>(state.threads, count) - 1);
  {
    const std::scoped_lock lock(state.mutex);
    state.task = &task;
    state.count = count;
    state.next = 0;
    state.running = true;
    state.busy = static_cast<int>(state.pool.size());
    ++state.round;
  }
  state.wake.notify_all();
  state.drain(0);
  state.wait_for_pool();
  state.running = false;
  state.cancelled = false;
  if (state.failure) std::rethrow_exception(std::exchange(state.failure, nullptr));
}

}  // namespace overchoice
