#include <boost/test/unit_test.hpp>

#include "draws.hpp"
#include "enumeration.hpp"
#include "optimize/chain/quadratic_bound.hpp"
#include "overchoice/optimize/chain_search.hpp"

using namespace overchoice;

BOOST_AUTO_TEST_SUITE(chain_search)

BOOST_AUTO_TEST_CASE(matches_enumeration_under_constraints) {
  const Index n = 7;
  for (unsigned seed = 0; seed < 24; ++seed) {
    Draws draws(seed);
    const MarkovChain model(draws.shares(n, 1.0), Transitions(draws.transitions(n)), seed % 4 * 3);
    const Vector prices = draws.vector(n).array() - 0.2;
    Constraints constraints(n);
    if (seed % 3 > 0) {
      constraints.decisions[0] = Decision::kIn;
      constraints.min_products = 2;
      constraints.rows = draws.vector(n).transpose();
      constraints.lower = Vector::Constant(1, 0.5);
      constraints.upper = Vector::Constant(1, 2.0);
    }
    const double optimum = best_by_enumeration(model, prices, constraints);
    Executor executor(2);
    const Solution exact = chain_exact(model, prices, constraints, {}, executor);
    BOOST_TEST(constraints.allows(exact.mask));
    BOOST_TEST(exact.upper_bound >= optimum - 1e-14);
    BOOST_TEST(relative_gap(model.revenue(exact.mask, prices), exact.upper_bound) <= kOptimalGap);
    BOOST_TEST(chain_local(model, prices, constraints, {}, executor).upper_bound >=
               optimum - 1e-14);
  }
}

BOOST_AUTO_TEST_CASE(the_thread_count_changes_nothing) {
  Draws draws(5);
  const Index n = 16;
  const MarkovChain model(draws.shares(n, 1.0), Transitions(draws.transitions(n)), 3.0);
  const Vector prices = draws.vector(n).array() + 1.0;
  Executor one(1), three(3);
  const Solution serial = chain_exact(model, prices, Constraints(n), {}, one);
  const Solution threaded = chain_exact(model, prices, Constraints(n), {}, three);
  BOOST_TEST(serial.nodes > 20);
  BOOST_TEST(serial.nodes == threaded.nodes);
  BOOST_TEST(serial.upper_bound == threaded.upper_bound);
  BOOST_TEST((serial.mask == threaded.mask));
}

BOOST_AUTO_TEST_CASE(the_quadratic_dual_has_the_derivatives_of_finite_differences) {
  Draws draws(1);
  const Index n = 4;
  const MarkovChain model(draws.shares(n, 1.0), Transitions(draws.transitions(n)), 2.0);
  Constraints constraints(n);
  constraints.decisions[0] = Decision::kIn;
  constraints.max_products = 3;
  const SearchSettings settings;
  const Monitor monitor(settings);
  Executor executor;
  const chain::Problem problem(model, draws.vector(n), constraints, monitor, executor);
  const Mask set{1, 0, 1, 0};
  const auto centre = chain::QuadraticBound::Centre::of(
      problem, {set, model.revenue(set, problem.prices)}, settings.memory_limit);
  BOOST_REQUIRE(centre);
  chain::QuadraticDual dual = chain::QuadraticBound(problem, *centre).relax(constraints.decisions);
  const Vector at = dual.start() + 0.05 * draws.vector(dual.start().size());
  const double smoothing = 2.0, step = 1e-5;
  Vector gradient, above, below;
  Eigen::MatrixXd hessian, unused;
  BOOST_REQUIRE(std::isfinite(dual.value(at, smoothing)));
  dual.differentiate(at, smoothing, gradient, hessian);
  for (Index k = 0; k < at.size(); ++k) {
    const Vector nudge = step * Vector::Unit(at.size(), k);
    const double high = dual.value(at + nudge, smoothing);
    dual.differentiate(at + nudge, smoothing, above, unused);
    const double low = dual.value(at - nudge, smoothing);
    dual.differentiate(at - nudge, smoothing, below, unused);
    BOOST_TEST(std::abs((high - low) / (2 * step) - gradient[k]) <
               1e-4 * (1 + std::abs(gradient[k])));
    const Vector column = hessian.col(k).tail(at.size() - k);
    BOOST_TEST(((above - below).tail(column.size()) / (2 * step) - column).norm() <
               1e-3 * (1 + column.norm()));
  }
}

BOOST_AUTO_TEST_CASE(every_bound_holds_under_a_size_limit) {
  const Index n = 6;
  for (unsigned seed = 0; seed < 4; ++seed) {
    Draws draws(seed);
    const MarkovChain model(draws.shares(n, 1.0), Transitions(draws.transitions(n)), seed % 2 * 3);
    const Vector prices = draws.vector(n);
    Constraints constraints(n);
    constraints.max_products = 2;
    Executor executor;
    const Mask best = chain_exact(model, prices, constraints, {}, executor).mask;
    const auto bounds = chain_bounds(model, prices, constraints, best, executor);
    BOOST_TEST(bounds.size() == 3 - seed % 2);
    for (const ChainBound& bound : bounds) {
      BOOST_TEST(bound.value >= best_by_enumeration(model, prices, constraints) - 1e-14);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
