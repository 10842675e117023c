#include <boost/test/unit_test.hpp>
#include <cstring>
#include <map>
#include <random>
#include <string>

#include "overchoice/data/ids.hpp"

namespace overchoice {
namespace {

using Rows = std::vector<std::int64_t>;

/// Text in the view layout, cut into chunks of `chunk_size` rows.
struct Text {
  Text(const std::vector<std::string>& cells, Index chunk_size) {
    for (const std::string& cell : cells) {
      TextView view{static_cast<std::int32_t>(cell.size()), {}};
      std::memcpy(view.bytes.data(), cell.data(), cell.size() > 12 ? 4 : cell.size());
      if (cell.size() > 12) {
        const auto offset = static_cast<std::int32_t>(bytes.size());
        std::memcpy(view.bytes.data() + 8, &offset, sizeof offset);
        bytes += cell;
      }
      views.push_back(view);
    }
    buffer = bytes.data();
    column.type = IdColumn::Type::kText;
    const auto size = static_cast<Index>(cells.size());
    for (Index start = 0; start < size; start += chunk_size) {
      column.chunks.push_back(
          {std::min(chunk_size, size - start), start, views.data(), nullptr, &buffer});
    }
  }

  std::vector<TextView> views;
  std::string bytes;
  const void* buffer = nullptr;
  IdColumn column;
};

IdColumn integers(const Rows& values, const std::uint8_t* validity = nullptr) {
  return {IdColumn::Type::kInt64,
          {{static_cast<Index>(values.size()), 0, values.data(), validity, nullptr}}};
}

BOOST_AUTO_TEST_SUITE(ids)

BOOST_AUTO_TEST_CASE(numbers_text_as_a_map_does) {
  std::mt19937 random(1);
  std::vector<std::string> cells(40000);
  for (std::string& cell : cells) {
    const auto id = random() % 30000;
    cell = std::string(id % 14, 'x') + std::to_string(id);
  }
  const Text text(cells, 7001);
  std::vector<std::int32_t> codes(cells.size()), expected;
  Executor executor;
  const Rows first_rows = number_ids(text.column, codes.data(), executor);

  std::map<std::string, std::int32_t> seen;
  Rows expected_rows;
  for (const std::string& cell : cells) {
    const auto [entry, added] = seen.emplace(cell, static_cast<std::int32_t>(seen.size()));
    if (added) expected_rows.push_back(static_cast<std::int64_t>(expected.size()));
    expected.push_back(entry->second);
  }
  BOOST_CHECK(codes == expected);
  BOOST_CHECK(first_rows == expected_rows);
}

BOOST_AUTO_TEST_CASE(narrow_and_wide_integers_get_the_same_numbers) {
  Executor executor;
  for (const std::int64_t step : {std::int64_t{1}, std::numeric_limits<std::int64_t>::max()}) {
    Rows values(40);
    std::vector<std::int32_t> codes(40), expected(40);
    for (int row = 0; row < 40; ++row) {
      expected[row] = row % 3;
      values[row] = (1 - row % 3) * step;
    }
    BOOST_CHECK(number_ids(integers(values), codes.data(), executor) == (Rows{0, 1, 2}));
    BOOST_CHECK(codes == expected);
  }
}

BOOST_AUTO_TEST_CASE(close_integers_are_ranked_and_others_are_left) {
  std::vector<std::int32_t> codes(6);
  const Rows close{190, -3, 60, 61, -3, 124}, apart{0, 1, 2, 3, 4, 1000};
  BOOST_CHECK(rank_ids(integers(close), codes.data()) == (Rows{-3, 60, 61, 124, 190}));
  BOOST_CHECK(codes == (std::vector<std::int32_t>{4, 0, 1, 2, 0, 3}));
  BOOST_CHECK(!rank_ids(integers(apart), codes.data()));
}

BOOST_AUTO_TEST_CASE(nulls_have_no_number_and_no_group) {
  const Rows values{5, 9, 0, 5};
  const std::uint8_t validity = 0b1101;
  std::vector<std::int32_t> codes(4);
  Executor executor;
  BOOST_CHECK(number_ids(integers(values, &validity), codes.data(), executor) == (Rows{0, 2}));
  BOOST_CHECK(codes == (std::vector<std::int32_t>{0, -1, 1, 0}));
  BOOST_CHECK_THROW(group_rows(integers(values, &validity), executor), InputError);
}

BOOST_AUTO_TEST_CASE(rows_move_only_if_a_group_is_split) {
  Executor executor;
  for (const Rows& values : {Rows{0, 0, 4, 7}, Rows{4, 4, 0, 7}}) {
    const Groups groups = group_rows(integers(values), executor);
    BOOST_CHECK(groups.bounds == (Rows{0, 2, 3, 4}));
    BOOST_CHECK(groups.order.empty());
  }
  const Groups groups = group_rows(Text({"9", "10", "9", "09"}, 3).column, executor);
  BOOST_CHECK(groups.bounds == (Rows{0, 2, 3, 4}));
  BOOST_CHECK(groups.order == (Rows{0, 2, 1, 3}));
}

BOOST_AUTO_TEST_CASE(repeats_are_within_a_group) {
  const Rows bounds{0, 2, 5, 8};
  const std::vector<std::int32_t> codes{0, 1, 1, 2, 1, -1, -1, 1};
  BOOST_CHECK(groups_with_repeats(bounds.data(), 3, codes.data(), 3) == Rows{1});
}

BOOST_AUTO_TEST_CASE(plain_text_on_several_threads) {
  Executor executor(3);
  std::vector<std::string> cells(50, "a b");
  cells[7] = "a name that is not held in place";
  BOOST_CHECK(is_plain_text(Text(cells, 4).column, executor));
  for (const char* odd :
       {"", "'=", " a", "a\t", "caf\xc3\xa9s", "a long name with an \xc3\xa9 in it"}) {
    cells[41] = odd;
    BOOST_CHECK(!is_plain_text(Text(cells, 4).column, executor));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace overchoice
