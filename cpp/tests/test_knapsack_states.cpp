#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <map>
#include <utility>
#include <vector>

#include "draws.hpp"
#include "enumeration.hpp"
#include "optimize/low_rank/knapsack_states.hpp"

using namespace overchoice;

namespace {

constexpr Index kItems = 11;

/// Small whole weights, some negative, so that many sets share their totals. Item i is product
/// `kItems` − 1 − i.
low_rank::Knapsack draw_knapsack(Draws& draws) {
  low_rank::Knapsack knapsack;
  for (Index i = 0; i < kItems; ++i) knapsack.items.push_back({kItems - 1 - i, 0.0, 0.0});
  knapsack.values = draws.vector(kItems).array() - 0.3;
  knapsack.fixed_value = 0.5;
  knapsack.weights = (draws.vector(2 * kItems).array() * 9.0 - 2.0).floor().reshaped(kItems, 2);
  knapsack.lower = Vector::Constant(2, 2.0);
  knapsack.upper = Vector::Constant(2, 18.0);
  return knapsack;
}

using Totals = std::pair<double, double>;

std::pair<Totals, double> totals_and_value(const low_rank::Knapsack& knapsack, const Mask& set) {
  Totals totals;
  double value = knapsack.fixed_value;
  for (Index i = 0; i < kItems; ++i) {
    if (!set[knapsack.items[i].product]) continue;
    totals.first += knapsack.weights(i, 0);
    totals.second += knapsack.weights(i, 1);
    value += knapsack.values[i];
  }
  return {totals, value};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(knapsack_states)

BOOST_AUTO_TEST_CASE(each_state_traces_back_to_the_best_set_with_its_totals) {
  std::size_t longest = 0;
  for (unsigned seed = 0; seed < 8; ++seed) {
    Draws draws(seed);
    const low_rank::Knapsack knapsack = draw_knapsack(draws);
    std::map<Totals, std::vector<double>> values;
    for_each_set(kItems, [&](const Mask& set) {
      const auto [totals, value] = totals_and_value(knapsack, set);
      const auto [least, most] = std::minmax(totals.first, totals.second);
      if (least >= 2.0 && most <= 18.0) values[totals].push_back(value);
    });

    low_rank::Program program(knapsack, 1.0, 0.0);
    for (Index item = 0; item < kItems; ++item) program.add(item);
    BOOST_REQUIRE(program.labels().size() == values.size());
    longest = std::max(longest, values.size());

    std::size_t state = 0;
    for (const auto& [totals, all] : values) {
      Mask set(kItems, state % 2);
      program.trace(state, set);
      const auto [traced, value] = totals_and_value(knapsack, set);
      BOOST_TEST((traced == totals));
      BOOST_TEST(value == *std::max_element(all.begin(), all.end()));
      BOOST_TEST(value == program.labels()[state].value);
      BOOST_TEST(program.labels()[state++].alone == (all.size() == 1));
    }
  }
  BOOST_TEST(longest > 2 * BackPointers::kWordBits);
}

BOOST_AUTO_TEST_SUITE_END()
