#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <random>
#include <vector>

#include "enumeration.hpp"
#include "overchoice/optimize/rank_one.hpp"

using namespace overchoice;

namespace {

constexpr Index kProducts = 8;

Vector draw(std::mt19937& random, Index size, double low, double high) {
  Vector values(size);
  for (double& value : values) value = low + (high - low) * (random() % 1000) / 1000.0;
  return values;
}

/// Seeds cycle through overloads, kinds of prices and size limits.
struct Instance {
  explicit Instance(unsigned seed)
      : random(seed),
        model(draw(random, kProducts, 0.0, 2.0), 0.25 * (seed % 5)),
        prices(seed % 3 == 0 ? draw(random, kProducts, 1.0, 1.0)
                             : draw(random, kProducts, -5.0, seed % 7 == 0 ? 0.0 : 15.0)),
        constraints(kProducts) {
    if (seed % 2 == 0) constraints.max_products = 3;
    if (seed % 4 == 1) constraints.decisions[0] = Decision::kIn;
  }

  double optimum() const { return best_by_enumeration(model, prices, constraints); }

  void check(decltype(&rank_one::exact) solve, double epsilon) const {
    SearchSettings settings;
    settings.epsilon = epsilon;
    Executor executor;
    const Solution found = solve(model, prices, constraints, settings, executor);
    const double best = optimum();
    BOOST_REQUIRE(constraints.allows(found.mask));
    BOOST_TEST(std::abs(found.revenue - model.revenue(found.mask, prices)) <= 1e-12);
    BOOST_TEST(found.upper_bound >= best - 1e-12);
    BOOST_TEST(relative_gap(found.revenue, found.upper_bound) <= epsilon);
  }

  std::mt19937 random;
  GeneralizedMNL model;
  Vector prices;
  Constraints constraints;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(rank_one_search)

BOOST_AUTO_TEST_CASE(exact_matches_enumeration_under_size_limits) {
  for (unsigned seed = 0; seed < 70; ++seed) {
    Instance instance(seed);
    instance.constraints.min_products = seed % 3;
    instance.check(rank_one::exact, kOptimalGap);
  }
}

BOOST_AUTO_TEST_CASE(exact_matches_enumeration_under_rows) {
  for (unsigned seed = 0; seed < 40; ++seed) {
    Instance instance(seed);
    instance.constraints.rows = draw(instance.random, kProducts, 1.0, 3.0).transpose();
    instance.constraints.lower = Vector::Constant(1, 2.5);
    instance.constraints.upper = Vector::Constant(1, 6.0);
    instance.check(rank_one::exact, kOptimalGap);
  }
}

BOOST_AUTO_TEST_CASE(fptas_is_within_epsilon) {
  for (unsigned seed = 0; seed < 70; ++seed) Instance(seed).check(rank_one::fptas, 0.01);
}

BOOST_AUTO_TEST_CASE(fptas_refuses_what_it_cannot_do) {
  Instance instance(1);
  BOOST_CHECK_THROW(instance.check(rank_one::fptas, kOptimalGap), InputError);
  instance.constraints.min_products = 4;
  BOOST_CHECK_THROW(instance.check(rank_one::fptas, 0.1), InputError);
}

BOOST_AUTO_TEST_CASE(impossible_sizes_give_no_set) {
  Instance instance(2);
  instance.constraints.min_products = 4;
  Executor executor;
  const Solution found =
      rank_one::exact(instance.model, instance.prices, instance.constraints, {}, executor);
  BOOST_TEST(found.mask.empty());
  BOOST_TEST(found.revenue == -kInfinity);
}

BOOST_AUTO_TEST_CASE(threads_may_share_one_model) {
  std::mt19937 random(0);
  const GeneralizedMNL model(draw(random, 300, 0.5, 2.0), 0.05);
  const Vector prices = draw(random, 300, 1.0, 1.1);
  std::vector<Mask> masks(4);
  Executor(4).for_each(4, [&](Index task, int) {
    Executor own;
    masks[task] = rank_one::exact(model, prices, Constraints(300), {}, own).mask;
  });
  BOOST_TEST(masks[0].size() == 300U);
  BOOST_TEST(std::count(masks.begin(), masks.end(), masks[0]) == 4);
}

BOOST_AUTO_TEST_SUITE_END()
