#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "overchoice/executor.hpp"
#include "overchoice/types.hpp"

namespace overchoice {

/// One cell of text in Arrow's view layout. Up to 12 bytes are held in place, padded with zeros;
/// longer text has its first 4 bytes here, then the number of its buffer and its offset there.
struct TextView {
  std::int32_t length;
  std::array<char, 12> bytes;
};

/// A column of ids, borrowed in the pieces in which a table stores it.
struct IdColumn {
  enum class Type : std::uint8_t { kInt32, kInt64, kText };

  struct Chunk {
    Index size = 0;
    Index offset = 0;                        ///< Of the first row, in `values` and in `validity`.
    const void* values = nullptr;            ///< Integers or `TextView`s.
    const std::uint8_t* validity = nullptr;  ///< One bit a row, 0 for null. Null if none is.
    const void* const* buffers = nullptr;    ///< The bytes of long text.
  };

  Type type = Type::kInt64;
  std::vector<Chunk> chunks;

  Index size() const;
};

/// Numbers the distinct ids in order of first appearance, writes each row's number to `codes`
/// (-1 for null), and returns the first row of each id.
std::vector<std::int64_t> number_ids(const IdColumn& ids, std::int32_t* codes, Executor& executor);

/// Like `number_ids`, but in increasing order, and it returns the ids themselves. It gives nothing
/// unless they are signed integers with no nulls, and close enough together for a bitmap.
std::optional<std::vector<std::int64_t>> rank_ids(const IdColumn& ids, std::int32_t* codes);

/// Rows grouped by id, the groups in order of first appearance and each in the order of its rows.
struct Groups {
  std::vector<std::int64_t> bounds;  ///< Group g has the places `bounds[g]` up to `bounds[g + 1]`.
  std::vector<std::int64_t> order;   ///< The row at each place. Empty if that is the place itself.
};

/// Groups the rows of a column that has no nulls.
Groups group_rows(const IdColumn& ids, Executor& executor);

/// The groups in which some code occurs twice. Codes are below `n_codes`; negative ones are
/// skipped.
std::vector<std::int64_t> groups_with_repeats(const std::int64_t* bounds, Index n_groups,
                                              const std::int32_t* codes, Index n_codes);

/// Whether every cell of text is null, or is ASCII, not empty, not padded with space and not
/// led by an apostrophe: whether the reader can leave the column as it is.
bool is_plain_text(const IdColumn& text, Executor& executor);

}  // namespace overchoice
