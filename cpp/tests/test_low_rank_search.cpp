#include <boost/test/unit_test.hpp>
#include <stdexcept>

#include "draws.hpp"
#include "enumeration.hpp"
#include "overchoice/optimize/low_rank_search.hpp"

using namespace overchoice;

namespace {

LowRankChain draw_model(Draws& draws, Index n, Index rank, double stay, double alpha) {
  Matrix u(n, rank), v(n, rank);
  for (Index j = 0; j < n; ++j) u.row(j) = draws.shares(rank, 1.0);
  for (Index k = 0; k < rank; ++k) v.col(k) = draws.shares(n, stay);
  return {draws.shares(n, 1.0), u, v, alpha};
}

/// The solution is allowed and optimal, and no allowed set beats its bound.
void check_against_every_set(const LowRankChain& model, const Vector& prices,
                             const Constraints& constraints, const Solution& solution) {
  BOOST_TEST(constraints.allows(solution.mask));
  const double earned = model.revenue(solution.mask, prices);
  BOOST_TEST(relative_gap(earned, solution.upper_bound) <= kOptimalGap);
  BOOST_TEST(best_by_enumeration(model, prices, constraints) <= solution.upper_bound + 1e-13);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(low_rank_search)

BOOST_AUTO_TEST_CASE(no_allowed_set_beats_either_search) {
  const Index n = 8;
  for (unsigned seed = 0; seed < 20; ++seed) {
    Draws draws(seed);
    const LowRankChain model =
        draw_model(draws, n, 1 + seed % 3, seed % 5 ? 0.85 : 1.0, seed % 4 * 2);
    const Vector prices = draws.vector(n).array() - 0.2;
    Constraints constraints(n);
    if (seed % 2 > 0) {
      const Index rows = seed < 10 ? 1 : 14;
      constraints.decisions[0] = Decision::kIn;
      constraints.min_products = 2;
      constraints.rows = draws.vector(rows * n).reshaped(rows, n);
      constraints.lower = Vector::Zero(rows);
      constraints.upper = Vector::Constant(rows, 2.5);
    }
    Executor executor;
    for (const auto solve : {low_rank_exact, low_rank_fptas}) {
      check_against_every_set(model, prices, constraints,
                              solve(model, prices, constraints, {}, executor));
    }
  }
}

BOOST_AUTO_TEST_CASE(threads_share_the_cells_and_agree) {
  const Index n = 300;  // more than one run of the kernels
  Draws draws(1);
  const LowRankChain model = draw_model(draws, n, 2, 0.8, 4.0);
  const Vector prices = draws.vector(n);
  SearchSettings settings;
  settings.epsilon = 0.02;
  Executor one(1), four(4);
  const Solution alone = low_rank_exact(model, prices, Constraints(n), settings, one);
  const Solution shared = low_rank_exact(model, prices, Constraints(n), settings, four);
  BOOST_TEST(alone.nodes > 8);
  BOOST_TEST(shared.nodes == alone.nodes);
  BOOST_TEST(shared.mask == alone.mask);
  BOOST_TEST(shared.upper_bound == alone.upper_bound);
}

BOOST_AUTO_TEST_CASE(an_interrupt_ends_a_hopeless_search) {
  const Index n = 200;
  Draws draws(2);
  const LowRankChain model = draw_model(draws, n, 12, 0.8, 5.0);
  Executor executor(2, [] { throw std::range_error("interrupted"); });
  BOOST_CHECK_THROW(low_rank_fptas(model, draws.vector(n), Constraints(n), {}, executor),
                    std::range_error);
}

BOOST_AUTO_TEST_SUITE_END()
