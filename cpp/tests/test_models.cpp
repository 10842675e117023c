#include <boost/test/unit_test.hpp>
#include <cmath>

#include "draws.hpp"
#include "overchoice/models/generalized_mnl.hpp"
#include "overchoice/models/low_rank_chain.hpp"
#include "overchoice/models/markov_chain.hpp"

using namespace overchoice;

namespace {

/// The choice probabilities from moving the customers one step at a time.
Vector by_steps(const Vector& arrival, const Matrix& transitions, double alpha, const Mask& mask) {
  const Index n = arrival.size();
  Vector stop(n), bought = Vector::Zero(n), walking = arrival;
  for (Index i = 0; i < n; ++i) {
    double unoffered = 0.0;
    for (Index j = 0; j < n; ++j) unoffered += mask[j] ? 0.0 : transitions(i, j);
    stop[i] = mask[i] * std::exp(-alpha * (1.0 - unoffered));
  }
  while (walking.sum() > 1e-15) {
    bought += stop.cwiseProduct(walking);
    const Vector leaving = walking - stop.cwiseProduct(walking);
    walking = transitions.transpose() * leaving;
  }
  return bought;
}

double distance(const Vector& a, const Vector& b) { return (a - b).lpNorm<Eigen::Infinity>(); }

}  // namespace

BOOST_AUTO_TEST_SUITE(models)

BOOST_AUTO_TEST_CASE(dense_solves_match_stepping) {
  Draws draws(1);
  for (const Index n : {1, 2, 5, 12, 201, 380}) {  // unblocked, blocked and iterated
    const Vector arrival = draws.shares(n, 0.9);
    const Matrix transitions = draws.transitions(n);
    const Mask mask = draws.mask(n);
    Vector result(n);
    Executor executor(3);
    MarkovChain(arrival, Transitions(transitions), 1.0)
        .evaluate({mask.data(), 1, nullptr, result.data()}, executor);
    BOOST_TEST(distance(result, by_steps(arrival, transitions, 1.0, mask)) < 1e-12);
  }
}

BOOST_AUTO_TEST_CASE(the_three_models_agree_on_rank_one) {
  Draws draws(2);
  const Index n = 11;
  const double alpha = 3.0, scale = 0.2 * std::exp(alpha * 0.2);
  const Vector v = draws.shares(n, 0.8);
  const Mask mask = draws.mask(n);
  const Vector expected = by_steps(v, Vector::Ones(n) * v.transpose(), alpha, mask);
  const GeneralizedMNL mnl(v / scale, alpha * scale);
  const LowRankChain low_rank(v, Matrix::Ones(n, 1), v, alpha);
  BOOST_TEST(distance(mnl.probabilities(mask), expected) < 1e-12);
  BOOST_TEST(distance(low_rank.probabilities(mask), expected) < 1e-12);
}

BOOST_AUTO_TEST_CASE(a_long_sparse_path_is_factored) {
  const Index n = 2100;
  SparseRows path{{0}, {}, {}};
  for (Index i = 0; i < n; ++i) {
    for (const Index j : {i - 1, i + 1}) {
      if (j < 0 || j == n) continue;
      path.columns.push_back(static_cast<std::int32_t>(j));
      path.values.push_back(0.5);
    }
    path.starts.push_back(static_cast<std::int64_t>(path.values.size()));
  }
  Mask ends(n);
  ends.front() = ends.back() = 1;
  const Vector result = MarkovChain(Vector::Unit(n, 700), Transitions(path)).probabilities(ends);
  BOOST_TEST(std::abs(result[n - 1] - 700.0 / (n - 1)) < 1e-12);
}

BOOST_AUTO_TEST_CASE(a_threaded_batch_matches_single_sets) {
  Draws draws(3);
  const Index n = 20, count = 400;
  const MarkovChain model(draws.shares(n, 1.0), Transitions(draws.transitions(n)), 2.0);
  const Vector prices = draws.vector(n);
  const Mask masks = draws.mask(count * n);
  Vector revenue(count);
  Executor executor(3);
  model.evaluate({masks.data(), count, prices.data(), nullptr, nullptr, revenue.data()}, executor);
  for (Index row = 0; row < count; row += 57) {
    const Mask mask(masks.begin() + row * n, masks.begin() + (row + 1) * n);
    BOOST_TEST(std::abs(revenue[row] - model.revenue(mask, prices)) < 1e-14);
  }
}

BOOST_AUTO_TEST_CASE(wrong_shapes_are_refused) {
  BOOST_CHECK_THROW(Transitions(Matrix::Zero(2, 3)), InputError);
  BOOST_CHECK_THROW(Transitions(SparseRows{{0, 1}, {1}, {0.5}}), InputError);
  BOOST_CHECK_THROW(GeneralizedMNL(Vector::Ones(2)).probabilities(Mask(3)), InputError);
}

BOOST_AUTO_TEST_SUITE_END()
