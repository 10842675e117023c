#pragma once

#include <bitset>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace overchoice {

/// The back-pointers of a dynamic program: rows of bits, each row with its own length.
///
/// A dense table keeps one row a product and one bit a cell. A list of states keeps its merges as
/// rows and walks back through them with `rank` and `select`.
class BackPointers {
 public:
  using Word = std::uint64_t;
  static constexpr std::size_t kWordBits = 64;
  static constexpr std::size_t words_for(std::size_t bits) {
    return (bits + kWordBits - 1) / kWordBits;
  }

  /// Appends a row of zeros and returns its index.
  std::size_t add_row(std::size_t bits) {
    starts_.push_back(words_.size());
    words_.resize(words_.size() + words_for(bits));
    return starts_.size() - 1;
  }

  /// Drops every row and keeps the memory.
  void clear() {
    words_.clear();
    starts_.clear();
  }

  void reserve(std::size_t words) { words_.reserve(words); }
  std::size_t rows() const { return starts_.size(); }
  std::size_t bytes() const { return (words_.size() + starts_.size()) * sizeof(Word); }

  /// A row's words, lowest bit first. Valid until the next `add_row`.
  Word* words(std::size_t row) { return words_.data() + starts_[row]; }
  const Word* words(std::size_t row) const { return words_.data() + starts_[row]; }

  void set(std::size_t row, std::size_t bit) {
    words(row)[bit / kWordBits] |= Word{1} << (bit % kWordBits);
  }
  bool test(std::size_t row, std::size_t bit) const {
    return ((words(row)[bit / kWordBits] >> (bit % kWordBits)) & 1U) != 0;
  }

  /// The number of ones before position `bit`, which must lie in the row.
  std::size_t rank(std::size_t row, std::size_t bit) const {
    const Word* word = words(row);
    std::size_t count = 0;
    for (; bit >= kWordBits; bit -= kWordBits) count += ones(*word++);
    return count + ones(*word & ((Word{1} << bit) - 1));
  }

  /// The position of the one that has `before` ones before it, which must exist.
  std::size_t select(std::size_t row, std::size_t before) const {
    const Word* word = words(row);
    std::size_t position = 0;
    for (; ones(*word) <= before; position += kWordBits) before -= ones(*word++);
    Word rest = *word;
    for (; before > 0; --before) rest &= rest - 1;
    return position + ones(~rest & (rest - 1));
  }

 private:
  static std::size_t ones(Word word) { return std::bitset<kWordBits>(word).count(); }

  std::vector<Word> words_;
  std::vector<std::size_t> starts_;
};

}  // namespace overchoice
