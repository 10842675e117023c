#include "overchoice/data/ids.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <functional>
#include <limits>
#include <numeric>
#include <optional>
#include <string_view>
#include <utility>

namespace overchoice {
namespace {

constexpr std::int32_t kInPlace = 12;
constexpr Index kBatch = 64;
constexpr Index kRowsBetweenChecks = 65536;

void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

template <class T>
T load(const void* address) {
  T value;
  std::memcpy(&value, address, sizeof value);
  return value;
}

std::uint64_t mix(std::uint64_t bits) {
  bits *= 0x9e3779b97f4a7c15U;
  bits ^= bits >> 32U;
  return bits * 0x9e3779b97f4a7c15U;
}

/// Without the instruction for it, which the baseline of x86-64 lacks.
std::int32_t count_ones(std::uint64_t bits) {
  bits -= (bits >> 1U) & 0x5555555555555555U;
  bits = (bits & 0x3333333333333333U) + ((bits >> 2U) & 0x3333333333333333U);
  bits = (bits + (bits >> 4U)) & 0x0f0f0f0f0f0f0f0fU;
  return static_cast<std::int32_t>((bits * 0x0101010101010101U) >> 56U);
}

bool is_null(const IdColumn::Chunk& chunk, Index i) {
  const auto bit = static_cast<std::size_t>(chunk.offset + i);
  return chunk.validity != nullptr && (chunk.validity[bit / 8] & (1U << (bit % 8))) == 0;
}

// A key is an id that can be compared and hashed away from its chunk. `precedes` is any strict
// order: ids that rise in it are distinct, which spares a sorted log the hash table.

template <class Integer>
struct IntegerKey {
  Integer value = 0;

  static IntegerKey at(const IdColumn::Chunk& chunk, Index i) {
    return {static_cast<const Integer*>(chunk.values)[chunk.offset + i]};
  }
  bool operator==(const IntegerKey& other) const { return value == other.value; }
  bool precedes(const IntegerKey& other) const { return value < other.value; }
  std::uint64_t hash() const { return mix(static_cast<std::uint64_t>(value)); }
};

/// A `TextView` as two words, in which long text has its address in place of its buffer and offset.
struct TextKey {
  std::uint64_t low = 0;
  std::uint64_t high = 0;

  static TextKey at(const IdColumn::Chunk& chunk, Index i) {
    const TextView& view = static_cast<const TextView*>(chunk.values)[chunk.offset + i];
    const char* tail = view.bytes.data() + 4;
    if (view.length <= kInPlace) return {load<std::uint64_t>(&view), load<std::uint64_t>(tail)};
    const char* start = static_cast<const char*>(chunk.buffers[load<std::int32_t>(tail)]) +
                        load<std::int32_t>(tail + 4);
    return {load<std::uint64_t>(&view), reinterpret_cast<std::uintptr_t>(start)};
  }
  std::int32_t length() const { return load<std::int32_t>(&low); }
  bool in_place() const { return length() <= kInPlace; }
  std::string_view text() const {
    const auto size = static_cast<std::size_t>(length());
    if (in_place()) return {reinterpret_cast<const char*>(this) + 4, size};
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the word holds either an address or text.
    return {reinterpret_cast<const char*>(static_cast<std::uintptr_t>(high)), size};
  }
  bool operator==(const TextKey& other) const {
    return low == other.low && (high == other.high || (!in_place() && text() == other.text()));
  }
  /// Shorter first, so that numerals rise with their numbers.
  bool precedes(const TextKey& other) const {
    return length() != other.length() ? length() < other.length() : text() < other.text();
  }
  std::uint64_t hash() const {
    return mix(in_place() ? low ^ mix(high) : std::hash<std::string_view>{}(text()));
  }
};

template <class Work>
auto with_key_type(const IdColumn& ids, const Work& work) {
  if (ids.type == IdColumn::Type::kText) return work(TextKey{});
  if (ids.type == IdColumn::Type::kInt32) return work(IntegerKey<std::int32_t>{});
  return work(IntegerKey<std::int64_t>{});
}

/// Open addressing over codes alone, so that millions of ids cost little more than their keys.
template <class Key>
class Dictionary {
 public:
  Index size() const { return static_cast<Index>(keys_.size()); }

  /// Starts the two memory reads of each lookup early: they dominate once the table is large.
  void expect(const std::uint64_t* hashes, Index count) const {
    if (size() < kRowsBetweenChecks / 4) return;
    for (Index i = 0; i < count; ++i) prefetch(&slots_[hashes[i] >> shift_]);
    for (Index i = 0; i < count; ++i) {
      const std::int32_t code = slots_[hashes[i] >> shift_];
      if (code >= 0) prefetch(&keys_[code]);
    }
  }

  std::int32_t code_of(const Key& key, std::uint64_t hash) {
    std::size_t slot = hash >> shift_;
    for (; slots_[slot] >= 0; slot = next(slot)) {
      if (keys_[slots_[slot]] == key) return slots_[slot];
    }
    require(size() < std::numeric_limits<std::int32_t>::max(), "there are too many distinct ids");
    const auto code = slots_[slot] = static_cast<std::int32_t>(size());
    keys_.push_back(key);
    if (2 * keys_.size() > slots_.size()) grow();
    return code;
  }

 private:
  std::size_t next(std::size_t slot) const { return (slot + 1) & (slots_.size() - 1); }

  void grow() {
    slots_.assign(2 * slots_.size(), -1);
    --shift_;
    for (Index code = 0; code < size(); ++code) {
      std::size_t slot = keys_[code].hash() >> shift_;
      while (slots_[slot] >= 0) slot = next(slot);
      slots_[slot] = static_cast<std::int32_t>(code);
    }
  }

  // Sparse at first: a small catalog then almost never collides, and its branches are predictable.
  unsigned shift_ = 64 - 15;
  std::vector<std::int32_t> slots_ = std::vector<std::int32_t>(std::size_t{1} << 15U, -1);
  std::vector<Key> keys_;
};

template <class Key>
std::vector<std::int64_t> number(const IdColumn& ids, std::int32_t* codes, Executor& executor) {
  Dictionary<Key> dictionary;
  std::vector<std::int64_t> first_rows;
  std::array<Key, kBatch> keys;
  std::array<std::uint64_t, kBatch> hashes{};
  Index row = 0;
  for (const IdColumn::Chunk& chunk : ids.chunks) {
    for (Index start = 0; start < chunk.size; start += kBatch) {
      if (start % kRowsBetweenChecks == 0) executor.checkpoint();
      const Index count = std::min(kBatch, chunk.size - start);
      for (Index i = 0; i < count; ++i) {
        keys[i] = is_null(chunk, start + i) ? Key{} : Key::at(chunk, start + i);
        hashes[i] = keys[i].hash();
      }
      dictionary.expect(hashes.data(), count);
      for (Index i = 0; i < count; ++i, ++row) {
        codes[row] = is_null(chunk, start + i) ? -1 : dictionary.code_of(keys[i], hashes[i]);
        if (codes[row] == static_cast<Index>(first_rows.size())) first_rows.push_back(row);
      }
    }
  }
  return first_rows;
}

/// The least of some integers, and how far above it the greatest is. Nothing if any is null.
template <class Integer>
std::optional<std::pair<Integer, std::uint64_t>> range_of(const IdColumn& ids) {
  Integer low = std::numeric_limits<Integer>::max(), high = std::numeric_limits<Integer>::min();
  for (const IdColumn::Chunk& chunk : ids.chunks) {
    if (chunk.validity != nullptr) return std::nullopt;
    const Integer* values = static_cast<const Integer*>(chunk.values) + chunk.offset;
    for (Index i = 0; i < chunk.size; ++i) {
      low = std::min(low, values[i]);
      high = std::max(high, values[i]);
    }
  }
  return {{low, static_cast<std::uint64_t>(high) - static_cast<std::uint64_t>(low)}};
}

/// Integers in a narrow range, with no nulls, index a table and need no hashing.
template <class Integer>
std::optional<std::vector<std::int64_t>> number_narrow(const IdColumn& ids, std::int32_t* codes) {
  const auto range = range_of<Integer>(ids);
  const Index widest = std::min<Index>(ids.size() / 4, std::numeric_limits<std::int32_t>::max());
  if (!range || range->second >= static_cast<std::uint64_t>(widest)) return std::nullopt;
  const auto [low, span] = *range;

  std::vector<std::int32_t> table(span + 1, -1);
  std::vector<std::int64_t> first_rows;
  Index row = 0;
  for (const IdColumn::Chunk& chunk : ids.chunks) {
    const Integer* values = static_cast<const Integer*>(chunk.values) + chunk.offset;
    for (Index i = 0, size = chunk.size; i < size; ++i, ++row) {
      std::int32_t& code = table[values[i] - low];
      if (code < 0) {
        code = static_cast<std::int32_t>(first_rows.size());
        first_rows.push_back(Index{row});
      }
      codes[row] = code;
    }
  }
  return first_rows;
}

template <class Integer>
std::optional<std::vector<std::int64_t>> rank_by_bitmap(const IdColumn& ids, std::int32_t* codes) {
  const auto range = range_of<Integer>(ids);
  if (!range || range->second / 64 >= static_cast<std::uint64_t>(ids.size()) ||
      range->second >= static_cast<std::uint64_t>(std::numeric_limits<std::int32_t>::max())) {
    return std::nullopt;
  }
  const auto [low, span] = *range;
  std::vector<std::uint64_t> present(span / 64 + 1);
  std::int32_t* code = codes;
  for (const IdColumn::Chunk& chunk : ids.chunks) {
    const Integer* values = static_cast<const Integer*>(chunk.values) + chunk.offset;
    for (Index i = 0; i < chunk.size; ++i) {
      const auto place = static_cast<std::uint32_t>(values[i] - low);
      present[place / 64] |= std::uint64_t{1} << (place % 64);
      *code++ = static_cast<std::int32_t>(place);
    }
  }
  std::vector<std::int32_t> before(present.size());
  std::vector<std::int64_t> labels;
  for (std::size_t word = 0; word < present.size(); ++word) {
    before[word] = static_cast<std::int32_t>(labels.size());
    for (std::uint64_t bits = present[word]; bits != 0; bits &= bits - 1) {
      labels.push_back(low + static_cast<std::int64_t>(64 * word) + count_ones(~bits & (bits - 1)));
    }
  }
  for (Index row = 0, rows = ids.size(); row < rows; ++row) {
    const auto place = static_cast<std::uint32_t>(codes[row]);
    const std::uint64_t lower = (std::uint64_t{1} << (place % 64)) - 1;
    codes[row] = before[place / 64] + count_ones(present[place / 64] & lower);
  }
  return labels;
}

/// Appends the first row of each run of equal ids to `starts`, and tells whether the runs rise.
template <class Key>
bool find_runs(const IdColumn& ids, std::vector<std::int64_t>& starts) {
  bool rising = true;
  Key last;
  Index row = 0;
  for (const IdColumn::Chunk& chunk : ids.chunks) {
    for (Index i = 0; i < chunk.size; ++i, ++row) {
      require(!is_null(chunk, i), "rows cannot be grouped by a null id");
      const Key key = Key::at(chunk, i);
      if (row > 0 && key == last) continue;
      rising = rising && (row == 0 || last.precedes(key));
      starts.push_back(Index{row});
      last = key;
    }
  }
  return rising;
}

bool is_plain(const TextKey& key) {
  const std::string_view text = key.text();
  if (text.empty() || text.front() == '\'' || static_cast<unsigned char>(text.front()) <= ' ' ||
      static_cast<unsigned char>(text.back()) <= ' ') {
    return false;
  }
  std::uint64_t bits = 0;
  if (key.in_place()) {
    bits = key.low | key.high;
  } else {
    for (const char byte : text) bits |= static_cast<unsigned char>(byte);
  }
  return (bits & 0x8080808080808080U) == 0;
}

}  // namespace

Index IdColumn::size() const {
  Index rows = 0;
  for (const Chunk& chunk : chunks) rows += chunk.size;
  return rows;
}

std::vector<std::int64_t> number_ids(const IdColumn& ids, std::int32_t* codes, Executor& executor) {
  if (ids.type != IdColumn::Type::kText) {
    auto first_rows = ids.type == IdColumn::Type::kInt32 ? number_narrow<std::int32_t>(ids, codes)
                                                         : number_narrow<std::int64_t>(ids, codes);
    if (first_rows) return std::move(*first_rows);
  }
  return with_key_type(ids, [&](auto key) { return number<decltype(key)>(ids, codes, executor); });
}

std::optional<std::vector<std::int64_t>> rank_ids(const IdColumn& ids, std::int32_t* codes) {
  if (ids.type == IdColumn::Type::kText) return std::nullopt;
  return ids.type == IdColumn::Type::kInt32 ? rank_by_bitmap<std::int32_t>(ids, codes)
                                            : rank_by_bitmap<std::int64_t>(ids, codes);
}

Groups group_rows(const IdColumn& ids, Executor& executor) {
  Groups groups;
  std::vector<std::int64_t>& bounds = groups.bounds;
  const bool rising =
      with_key_type(ids, [&](auto key) { return find_runs<decltype(key)>(ids, bounds); });
  bounds.push_back(ids.size());
  if (rising) return groups;

  std::vector<std::int32_t> codes(ids.size());
  const std::size_t count = number_ids(ids, codes.data(), executor).size();
  if (count + 1 == bounds.size()) return groups;

  bounds = std::vector<std::int64_t>(count + 1, 0);
  for (const std::int32_t code : codes) ++bounds[code + 1];
  std::partial_sum(bounds.begin(), bounds.end(), bounds.begin());
  std::vector<std::int64_t> next = bounds;
  groups.order.resize(codes.size());
  Index row = 0;
  for (const std::int32_t code : codes) groups.order[next[code]++] = row++;
  return groups;
}

std::vector<std::int64_t> groups_with_repeats(const std::int64_t* bounds, Index n_groups,
                                              const std::int32_t* codes, Index n_codes) {
  std::vector<std::int32_t> last_group(n_codes, -1);
  std::vector<std::int64_t> found;
  for (Index group = 0; group < n_groups; ++group) {
    bool repeats = false;
    for (Index place = bounds[group]; place < bounds[group + 1]; ++place) {
      const std::int32_t code = codes[place];
      if (code < 0) continue;
      require(code < n_codes, "a code is out of range");
      repeats |= last_group[code] == group;
      last_group[code] = static_cast<std::int32_t>(group);
    }
    if (repeats) found.push_back(group);
  }
  return found;
}

bool is_plain_text(const IdColumn& text, Executor& executor) {
  require(text.type == IdColumn::Type::kText, "the column is not text");
  std::atomic<bool> plain{true};
  executor.for_each(static_cast<Index>(text.chunks.size()), [&](Index index, int) {
    const IdColumn::Chunk& chunk = text.chunks[index];
    if (!plain) return;
    for (Index i = 0; i < chunk.size; ++i) {
      if (!is_null(chunk, i) && !is_plain(TextKey::at(chunk, i))) {
        plain = false;
        return;
      }
    }
  });
  return plain;
}

}  // namespace overchoice
