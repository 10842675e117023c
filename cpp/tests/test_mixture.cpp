#include <boost/test/unit_test.hpp>
#include <memory>

#include "draws.hpp"
#include "enumeration.hpp"
#include "overchoice/likelihood/latent_classes.hpp"
#include "overchoice/models/generalized_mnl.hpp"
#include "overchoice/models/markov_chain.hpp"
#include "overchoice/optimize/mixture_search.hpp"

using namespace overchoice;

BOOST_AUTO_TEST_SUITE(mixture)

BOOST_AUTO_TEST_CASE(the_search_matches_enumeration) {
  const Index n = 8;
  for (unsigned seed = 0; seed < 18; ++seed) {
    Draws draws(seed);
    Mixture::Models models;
    for (int k = 0; k < 3; ++k) {
      models.push_back(
          std::make_shared<GeneralizedMNL>(4 * draws.vector(n).array().cube(), 0.2 * k));
    }
    if (seed % 2 == 1) {
      models[0] = std::make_shared<MarkovChain>(draws.shares(n, 1.0),
                                                Transitions(draws.transitions(n)), 2.0);
    }
    const Mixture model(models, draws.shares(3, 0.9));
    const Vector prices = draws.vector(n).array() - 0.2;
    Constraints constraints(n);
    if (seed % 3 > 0) {
      constraints.decisions[0] = Decision::kIn;
      constraints.max_products = 5;
      constraints.rows = draws.vector(n).transpose();
      constraints.lower = Vector::Constant(1, 0.5);
      constraints.upper = Vector::Constant(1, 2.0);
    }
    const double optimum = best_by_enumeration(model, prices, constraints);
    Executor executor(2);
    const Solution exact = mixture_exact(model, prices, constraints, {}, executor);
    BOOST_TEST(constraints.allows(exact.mask));
    BOOST_TEST(exact.upper_bound >= optimum - 1e-14);
    BOOST_TEST(relative_gap(model.revenue(exact.mask, prices), exact.upper_bound) <= kOptimalGap);
  }
}

BOOST_AUTO_TEST_CASE(the_gradient_matches_finite_differences) {
  Draws draws(3);
  const std::int64_t offsets[] = {0, 2, 2, 5, 9}, customer_sets[] = {0, 1, 4};
  const std::int32_t codes[] = {0, 1, -1, 0, 1, 1, 0, -1, 1};
  const Vector x = draws.vector(9), weights = draws.vector(2), counts = draws.vector(13);
  for (const bool panel : {false, true}) {
    LatentData data{4, offsets, {nullptr, x.data()}, {{codes, nullptr}}, 2};
    if (panel) {
      data.customers = 2;
      data.customer_sets = customer_sets;
      data.customer_weights = weights.data();
    }
    const LatentLikelihood likelihood(data);
    const LatentParameters at{draws.transitions(5), draws.shares(6, 1.0)};
    Executor executor;
    const LatentSum sum = likelihood.evaluate(at, counts, executor);
    for (Index k = 0; k < at.classes.size(); ++k) {
      LatentParameters up = at, down = at;
      up.classes.data()[k] += 1e-6;
      down.classes.data()[k] -= 1e-6;
      const double rise = likelihood.evaluate(up, counts, executor).value -
                          likelihood.evaluate(down, counts, executor).value;
      BOOST_TEST(std::abs(rise / 2e-6 - sum.by_classes.data()[k]) < 1e-7);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
