#include <boost/test/unit_test.hpp>

#include "draws.hpp"
#include "enumeration.hpp"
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

BOOST_AUTO_TEST_SUITE_END()
