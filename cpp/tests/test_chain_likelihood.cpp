#include <boost/test/unit_test.hpp>
#include <cmath>
#include <functional>
#include <random>

#include "overchoice/likelihood/chain_likelihood.hpp"

using namespace overchoice;

namespace {

using Kernel = std::function<ChainLikelihood(const Vector&, Executor&)>;

ChoiceTally random_tally(std::mt19937& random, int n, int visits) {
  std::vector<std::int64_t> offsets{0};
  std::vector<std::int32_t> offered, choices;
  for (int t = 0; t < visits; ++t) {
    for (int j = 0; j < n; ++j) {
      if (random() % 2 != 0) offered.push_back(j);
    }
    const auto size = static_cast<std::int64_t>(offered.size()) - offsets.back();
    choices.push_back(static_cast<std::int32_t>(random() % (size + 1)) - 1);
    offsets.push_back(offsets.back() + size);
  }
  return {n, offsets, offered, choices, {}};
}

/// `count` random rows of probabilities, end to end.
Vector random_rows(std::mt19937& random, Index count, Index length) {
  Matrix rows(count, length);
  for (Index i = 0; i < rows.size(); ++i) rows.data()[i] = 1.0 + random() % 100;
  for (Index i = 0; i < count; ++i) rows.row(i) /= rows.row(i).sum();
  return Eigen::Map<Vector>(rows.data(), rows.size());
}

Vector dense_point(std::mt19937& random, Index n, double alpha) {
  Vector point((n + 1) * (n + 1) + 1);
  point << random_rows(random, n + 1, n + 1), alpha;
  return point;
}

Vector low_rank_point(std::mt19937& random, Index n, Index rank, double alpha) {
  Vector point(2 * n * (rank + 1) + 2);
  point << random_rows(random, n, rank + 1), random_rows(random, rank, n),
      random_rows(random, 1, n + 1), alpha;
  return point;
}

void check_slope(const Kernel& kernel, const Vector& point, const Vector& toward) {
  Executor executor;
  const Vector step = 1e-6 * (toward - point);
  const double rise = kernel(point + step, executor).value - kernel(point - step, executor).value;
  BOOST_CHECK_CLOSE(2 * kernel(point, executor).gradient.dot(step), rise, 1e-3);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(chain_likelihood)

BOOST_AUTO_TEST_CASE(gradients_match_finite_differences) {
  std::mt19937 random(1);
  const int n = 5;
  const ChoiceTally tally = random_tally(random, n, 40);
  const FeatureItems items{
      n, Eigen::Map<Matrix>(random_rows(random, n, 2).data(), n, 2) * 3, {0, 1, 2, 3, 4}};
  for (const double alpha : {0.0, 1.5}) {
    check_slope([&](auto& x, auto& on) { return dense_chain_likelihood(tally, x, true, on); },
                dense_point(random, n, alpha), dense_point(random, n, 2 * alpha));
    check_slope([&](auto& x, auto& on) { return low_rank_likelihood(tally, 2, x, true, on); },
                low_rank_point(random, n, 2, alpha), low_rank_point(random, n, 2, 2 * alpha));
    Vector betas = random_rows(random, 1, 7);
    betas[6] = alpha;
    check_slope(
        [&](auto& x, auto& on) { return feature_chain_likelihood(tally, items, x, true, on); },
        betas, 3 * betas);
  }
}

BOOST_AUTO_TEST_CASE(a_low_rank_chain_agrees_with_its_dense_form) {
  std::mt19937 random(2);
  const Index n = 6, rank = 2;
  const ChoiceTally tally = random_tally(random, n, 40);
  const Vector factors = low_rank_point(random, n, rank, 2.0);
  const Eigen::Map<const Matrix> u(factors.data(), n, rank + 1), v(u.data() + u.size(), rank, n);
  Matrix table(n + 1, n + 1);
  table << u.leftCols(rank).lazyProduct(v), u.col(rank),
      factors.tail(n + 2).head(n + 1).transpose();
  Vector dense(table.size() + 1);
  dense << Eigen::Map<Vector>(table.data(), table.size()), 2.0;

  Executor executor;
  BOOST_CHECK_CLOSE(low_rank_likelihood(tally, rank, factors, false, executor).value,
                    dense_chain_likelihood(tally, dense, false, executor).value, 1e-10);
}

BOOST_AUTO_TEST_CASE(threads_do_not_change_a_bit) {
  std::mt19937 random(3);
  const ChoiceTally tally = random_tally(random, 24, 300);
  const Vector point = dense_point(random, 24, 1.0);
  Executor one(1), three(3);
  const ChainLikelihood serial = dense_chain_likelihood(tally, point, true, one);
  const ChainLikelihood threaded = dense_chain_likelihood(tally, point, true, three);
  BOOST_TEST(serial.value == threaded.value);
  BOOST_TEST((serial.gradient == threaded.gradient));
}

BOOST_AUTO_TEST_CASE(parameters_of_the_wrong_length_are_refused) {
  std::mt19937 random(4);
  const ChoiceTally tally = random_tally(random, 3, 5);
  Executor executor;
  BOOST_CHECK_THROW(dense_chain_likelihood(tally, Vector::Ones(5), true, executor), InputError);
  BOOST_CHECK_THROW(low_rank_likelihood(tally, 2, Vector::Ones(5), true, executor), InputError);
}

BOOST_AUTO_TEST_SUITE_END()
