#include <atomic>
#include <boost/test/unit_test.hpp>
#include <stdexcept>
#include <vector>

#include "overchoice/executor.hpp"

using overchoice::Executor;

BOOST_AUTO_TEST_SUITE(executor)

BOOST_AUTO_TEST_CASE(runs_each_task_once_round_after_round) {
  Executor executor(4);
  std::vector<int> runs(100);
  for (int round = 0; round < 50; ++round) {
    executor.for_each(100, [&](std::ptrdiff_t index, int) { ++runs[index]; });
  }
  BOOST_TEST(runs == std::vector<int>(100, 50));
}

BOOST_AUTO_TEST_CASE(nested_loops_run_in_place) {
  Executor executor(3);
  std::atomic<int> total{0};
  executor.for_each(
      8, [&](std::ptrdiff_t, int) { executor.for_each(5, [&](std::ptrdiff_t, int) { ++total; }); });
  BOOST_TEST(total.load() == 40);
}

BOOST_AUTO_TEST_CASE(a_failure_reaches_the_caller_and_the_executor_survives) {
  Executor executor(3);
  const auto failing = [](std::ptrdiff_t index, int) {
    if (index == 17) throw std::range_error("task 17");
  };
  BOOST_CHECK_THROW(executor.for_each(64, failing), std::range_error);
  std::atomic<int> total{0};
  executor.for_each(10, [&](std::ptrdiff_t, int) { ++total; });
  BOOST_TEST(total.load() == 10);
}

BOOST_AUTO_TEST_CASE(an_interrupt_stops_endless_tasks_on_every_thread) {
  Executor executor(3, [] { throw std::range_error("interrupted"); });
  const auto endless = [&](std::ptrdiff_t, int) {
    while (true) executor.checkpoint();
  };
  BOOST_CHECK_THROW(executor.for_each(3, endless), std::range_error);
}

BOOST_AUTO_TEST_SUITE_END()
