#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <memory>

#include "draws.hpp"
#include "enumeration.hpp"
#include "overchoice/models/generalized_mnl.hpp"
#include "overchoice/models/mixture.hpp"
#include "overchoice/optimize/ranking.hpp"
#include "overchoice/optimize/requests.hpp"

using namespace overchoice;

namespace {

/// The best revenue of the allowed lists that begin with `order`.
double best_list(const Matrix& weights, double overload, const Vector& prices,
                 const Constraints& constraints, const Slots& slots, Order& order) {
  const auto length = Index(order.size());
  Mask mask(prices.size());
  Vector exposures = Vector::Zero(prices.size());
  for (Index s = 0; s < length; ++s) {
    mask[order[s]] = 1;
    exposures[order[s]] = slots.visibility[s];
  }
  double best = -kInfinity;
  if (constraints.allows(mask)) {
    const Eigen::ArrayXd totals = weights * exposures;
    const Eigen::ArrayXd values = weights * exposures.cwiseProduct(prices);
    best = (values / (totals + (overload * totals).exp())).mean();
  }
  for (Index j = 0; j < prices.size() && length < slots.visibility.size(); ++j) {
    if (mask[j] || (length < Index(slots.pinned.size()) && slots.pinned[length] != j)) continue;
    order.push_back(j);
    best = std::max(best, best_list(weights, overload, prices, constraints, slots, order));
    order.pop_back();
  }
  return best;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(slates)

BOOST_AUTO_TEST_CASE(a_ranking_matches_enumeration) {
  const Index n = 6;
  for (unsigned seed = 0; seed < 24; ++seed) {
    Draws draws(seed);
    const double overload = seed % 4 == 0 ? 0.0 : 0.6;
    Matrix weights(1 + seed % 2, n);
    Mixture::Models models;
    for (auto row : weights.rowwise()) {
      row = 3 * draws.vector(n);
      models.push_back(std::make_shared<GeneralizedMNL>(row.transpose(), overload));
    }
    const Mixture model(models, Vector::Constant(weights.rows(), 1.0 / double(weights.rows())));
    const Vector prices = draws.vector(n).array() - (seed % 5 == 0 ? 1.0 : 0.1);
    Slots slots{draws.vector(4), {}};
    Constraints constraints(n);
    if (seed % 3 > 0) {
      constraints.decisions[5] = Decision::kIn;
      slots.pinned = {5};
      constraints.rows = Matrix{{1, 1, 1, 0, 0, 0}, {0, 0, 1, 1, 1, 0}};
      constraints.lower = Vector::Constant(2, 1.0);
      constraints.upper = Vector::Constant(2, 2.0);
    }
    Order order;
    const double optimum = best_list(weights, overload, prices, constraints, slots, order);
    Executor executor(2);
    const Solution found = best_ranking(model, prices, constraints, slots, {}, executor);
    BOOST_TEST(constraints.allows(found.mask));
    BOOST_TEST(std::abs(found.revenue - optimum) <= 1e-9 * std::abs(optimum));
    BOOST_TEST(found.upper_bound >= optimum - 1e-14);
  }
}

BOOST_AUTO_TEST_CASE(each_request_matches_enumeration) {
  const Index count = 600, n = 8, rows = count * n, cut = 1001;
  Draws draws(1);
  const Vector utilities = 3 * draws.vector(rows).array() - 2, weights = utilities.array().exp();
  Vector prices = draws.vector(rows);
  prices.head(10 * n).setOnes();
  Mask masks(rows);
  Vector revenues(count), bounds(count);
  Executor executor(2);
  const WeightBatch batch{
      count,        n, weights.data(), prices.data(), n, 0.5, masks.data(), revenues.data(),
      bounds.data()};
  BOOST_TEST(best_sets(batch, {3, 1e-9}, executor) == -1);

  std::vector<std::int64_t> offsets;
  for (Index r = 0; r <= count; ++r) offsets.push_back(r * n);
  const DenseColumn pieces{{utilities.data(), nullptr, cut},
                           {utilities.data() + cut, nullptr, rows - cut}};
  CandidateTable table{count,
                       offsets.data(),
                       {pieces},
                       {},
                       {{prices.data(), nullptr, rows}},
                       Matrix::Ones(1, 1),
                       Vector::Ones(1),
                       Vector::Constant(1, 0.5),
                       {}};
  const Slates sets = best_slates(table, {3, 1e-9}, executor);
  table.visibility = Vector::Ones(3);
  const Slates lists = best_slates(table, {n, 1e-9}, executor);
  Constraints constraints(n);
  constraints.max_products = 3;
  for (Index r = 0; r < count; r += 5) {
    const GeneralizedMNL model(weights.segment(r * n, n), 0.5);
    const double optimum = best_by_enumeration(model, prices.segment(r * n, n), constraints);
    for (const double revenue : {revenues[r], sets.revenues[r], lists.revenues[r]}) {
      BOOST_TEST(std::abs(revenue - optimum) <= 1e-9 * optimum);
    }
    BOOST_TEST(bounds[r] >= optimum);
  }
  prices[7 * n] = kInfinity;
  BOOST_TEST(best_sets(batch, {3, 0.0}, executor) == 7);
  BOOST_TEST(best_slates(table, {3, 0.0}, executor).bad == 7);
}

BOOST_AUTO_TEST_SUITE_END()
