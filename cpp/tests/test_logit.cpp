#include <boost/test/unit_test.hpp>
#include <cmath>
#include <random>
#include <vector>

#include "overchoice/likelihood/logit.hpp"

using namespace overchoice;

namespace {

/// Ragged visits with an intercept, a column in two chunks, a float column and one category.
struct Log {
  static constexpr Index kLevels = 3, kParameters = 3 + kLevels + 2;
  std::vector<std::int64_t> offsets{0};
  std::vector<std::int32_t> choices, levels;
  std::vector<double> weights, price;
  std::vector<float> rating;

  explicit Log(int visits) {
    std::mt19937 random(7);
    for (int t = 0; t < visits; ++t) {
      const int size = t == 5 ? 700 : int(random() % 9);
      offsets.push_back(offsets.back() + size);
      choices.push_back(int(random() % (size + 1)) - 1);
      weights.push_back(double(random() % 3));
      for (int j = 0; j < size; ++j) {
        price.push_back(double(random() % 1000) / 500 - 1);
        rating.push_back(float(random() % 5));
        levels.push_back(int(random() % (kLevels + 1)) - 1);
      }
    }
  }

  LogitData data() const {
    const Index rows = offsets.back(), cut = rows / 3;
    return {Index(choices.size()),
            offsets.data(),
            choices.data(),
            weights.data(),
            {{},
             {{price.data(), nullptr, cut}, {price.data() + cut, nullptr, rows - cut}},
             {{nullptr, rating.data(), rows}}},
            {{levels.data(), nullptr}},
            kLevels};
  }

  double plain_value(const Vector& at) const {
    double value = 0;
    for (std::size_t t = 0; t < choices.size(); ++t) {
      double total = 0, chosen = 0;
      for (Index i = offsets[t]; i < offsets[t + 1]; ++i) {
        const double level = levels[i] < 0 ? 0 : at[3 + levels[i]];
        const double weight = std::exp(at[0] + at[1] * price[i] + at[2] * rating[i] + level);
        total += weight;
        if (i - offsets[t] == choices[t]) chosen = weight;
      }
      const double scale =
          (1 - at[kParameters - 1]) / (total + std::exp(at[kParameters - 2] * total));
      value += weights[t] * std::log(choices[t] < 0 ? 1 - scale * total : scale * chosen);
    }
    return value;
  }
};

Vector parameters() {
  Vector at(Log::kParameters);
  at << -1, 0.7, -0.2, 0.3, -0.5, 0.1, 0.05, 0.2;
  return at;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(logit)

BOOST_AUTO_TEST_CASE(value_and_derivatives_match_a_plain_sum) {
  const Log log(300);
  const LogitLikelihood likelihood(log.data());
  Executor executor;
  const LogitSum sum = likelihood.evaluate(parameters(), Curvature::kHessian, executor);
  BOOST_CHECK_CLOSE(sum.value, log.plain_value(parameters()), 1e-10);
  for (Index k = 0; k < Log::kParameters; ++k) {
    const Vector step = 1e-6 * Vector::Unit(Log::kParameters, k);
    const LogitSum up = likelihood.evaluate(parameters() + step, Curvature::kNone, executor);
    const LogitSum down = likelihood.evaluate(parameters() - step, Curvature::kNone, executor);
    BOOST_CHECK_SMALL(sum.gradient[k] - (up.value - down.value) / 2e-6, 1e-4);
    BOOST_CHECK_SMALL((sum.curvature.col(k) - (up.gradient - down.gradient) / 2e-6).norm(), 1e-3);
  }
}

BOOST_AUTO_TEST_CASE(threads_do_not_change_a_bit) {
  const Log log(12000);
  const LogitLikelihood likelihood(log.data());
  Executor one(1), three(3);
  const LogitSum alone = likelihood.evaluate(parameters(), Curvature::kHessian, one);
  const LogitSum shared = likelihood.evaluate(parameters(), Curvature::kHessian, three);
  BOOST_TEST(alone.value == shared.value);
  BOOST_TEST((alone.gradient == shared.gradient));
  BOOST_TEST((alone.curvature == shared.curvature));
}

BOOST_AUTO_TEST_CASE(huge_utilities_give_finite_answers) {
  const Log log(100);
  Executor executor;
  for (const double intercept : {-2000.0, 2000.0}) {
    Vector at = parameters();
    at[0] = intercept;
    const LogitSum sum = LogitLikelihood(log.data()).evaluate(at, Curvature::kHessian, executor);
    BOOST_TEST((std::isfinite(sum.value) && sum.gradient.allFinite() && sum.curvature.allFinite()));
  }
}

BOOST_AUTO_TEST_CASE(indices_out_of_range_are_refused) {
  Log log(20);
  log.levels[3] = Log::kLevels;
  BOOST_CHECK_THROW(LogitLikelihood{log.data()}, InputError);
  log.levels[3] = 0;
  log.choices[5] = 700;
  BOOST_CHECK_THROW(LogitLikelihood{log.data()}, InputError);
}

BOOST_AUTO_TEST_CASE(products_match_the_matrices_for_visits_with_shares) {
  Draws draws(1);
  const std::int64_t offsets[] = {0, 3, 3, 7};
  const std::int32_t choices[] = {0, -1, -1}, codes[] = {0, 1, -1, 1, 0, -1, 1};
  const double shares[] = {0.5, 0.2, 0.3, 0, 0, 0, 0};
  const Vector x = draws.vector(7), at = 0.3 * draws.vector(6), direction = draws.vector(6);
  LogitData data{3, offsets, choices, nullptr, {{}, {{x.data(), nullptr, 7}}}, {{codes, nullptr}},
                 2};
  data.shares = shares;
  const LogitLikelihood likelihood(data);
  Executor executor;
  for (const Curvature kind : {Curvature::kHessian, Curvature::kScoreProducts}) {
    const Vector expected =
        likelihood.evaluate(at, kind, executor).curvature.lazyProduct(direction);
    BOOST_TEST((likelihood.multiply(at, kind, direction, executor) - expected).norm() < 1e-12);
  }
  BOOST_TEST(likelihood.evaluate(at, Curvature::kOutline, executor).curvature.cols() == 3);
}

BOOST_AUTO_TEST_SUITE_END()
