#pragma once

#include <cstdint>
#include <vector>

#include "overchoice/types.hpp"

namespace overchoice {

/// A log's visits, pooled by assortment so that a chain is solved once for each distinct one.
/// A *slot* is one item of one distinct assortment.
struct ChoiceTally {
  /// Visit t offered `offered[visit_offsets[t]]` up to `offered[visit_offsets[t + 1]]`, in any
  /// order, and took the one at position `choices[t]` among them, or none if that is negative.
  /// An empty `weights` counts each visit once. `forced` marks the visits that had no outside
  /// option, whose likelihood is conditioned on a purchase. `shares`, if given, divides each buying
  /// visit among its offers.
  ChoiceTally(Index n_items, const std::vector<std::int64_t>& visit_offsets,
              const std::vector<std::int32_t>& offered, const std::vector<std::int32_t>& choices,
              const std::vector<double>& weights, const std::vector<std::uint8_t>& forced = {},
              const std::vector<double>& shares = {});

  Index n_assortments() const { return static_cast<Index>(no_purchases.size()); }
  Index n_slots() const { return static_cast<Index>(items.size()); }

  Index n_items;
  std::vector<std::int64_t> offsets;  ///< Assortment a has the slots offsets[a] to offsets[a + 1].
  std::vector<std::int32_t> items;    ///< For each slot; ascending within an assortment.
  std::vector<double> purchases;      ///< For each slot, the weight of the visits that took it.
  std::vector<double> no_purchases;   ///< For each assortment.
  std::vector<double> forced_purchases;         ///< For each assortment.
  std::vector<std::int64_t> offer_slots;        ///< For each offer of the log.
  std::vector<std::int64_t> visit_assortments;  ///< For each visit of the log.
};

}  // namespace overchoice
