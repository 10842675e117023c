#include "overchoice/likelihood/choice_tally.hpp"

#include <algorithm>
#include <string_view>
#include <unordered_map>

namespace overchoice {
namespace {

struct HashItems {
  std::size_t operator()(const std::vector<std::int32_t>& items) const {
    return std::hash<std::string_view>()(
        {reinterpret_cast<const char*>(items.data()), items.size() * sizeof(std::int32_t)});
  }
};

}  // namespace

ChoiceTally::ChoiceTally(Index n_items, const std::vector<std::int64_t>& visit_offsets,
                         const std::vector<std::int32_t>& offered,
                         const std::vector<std::int32_t>& choices,
                         const std::vector<double>& weights,
                         const std::vector<std::uint8_t>& forced, const std::vector<double>& shares)
    : n_items(n_items), offsets{0}, offer_slots(offered.size()), visit_assortments(choices.size()) {
  require(visit_offsets.size() == choices.size() + 1 && visit_offsets.front() == 0 &&
              visit_offsets.back() == static_cast<std::int64_t>(offered.size()) &&
              std::is_sorted(visit_offsets.begin(), visit_offsets.end()),
          "offsets must rise from 0 to the number of offers, one step a visit");
  require(weights.empty() || weights.size() == choices.size(), "there must be one weight a visit");
  require(forced.empty() || forced.size() == choices.size(), "forced must have one mark a visit");
  require(shares.empty() || shares.size() == offered.size(), "there must be one share an offer");

  std::unordered_map<std::vector<std::int32_t>, std::int64_t, HashItems> known;
  std::vector<std::int32_t> sorted;
  for (std::size_t t = 0; t < choices.size(); ++t) {
    const std::int64_t first = visit_offsets[t], last = visit_offsets[t + 1];
    require(choices[t] < last - first, "a choice lies outside its visit");
    sorted.assign(offered.begin() + first, offered.begin() + last);
    std::sort(sorted.begin(), sorted.end());
    const auto [entry, is_new] = known.try_emplace(sorted, n_assortments());
    if (is_new) {
      require(sorted.empty() || (sorted.front() >= 0 && sorted.back() < n_items),
              "a visit offers an unknown product");
      require(std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end(),
              "a visit offers a product twice");
      items.insert(items.end(), sorted.begin(), sorted.end());
      offsets.push_back(n_slots());
      purchases.resize(items.size());
      no_purchases.push_back(0);
      forced_purchases.push_back(0);
    }
    const std::int64_t assortment = visit_assortments[t] = entry->second;
    for (std::int64_t i = first; i < last; ++i) {
      const auto place = std::lower_bound(sorted.begin(), sorted.end(), offered[i]);
      offer_slots[i] = offsets[assortment] + (place - sorted.begin());
    }
    const double weight = weights.empty() ? 1.0 : weights[t];
    if (choices[t] < 0) {
      no_purchases[assortment] += weight;
    } else if (shares.empty()) {
      purchases[offer_slots[first + choices[t]]] += weight;
    } else {
      for (std::int64_t i = first; i < last; ++i) purchases[offer_slots[i]] += weight * shares[i];
    }
    if (!forced.empty() && forced[t] != 0 && choices[t] >= 0)
      forced_purchases[assortment] += weight;
  }
}

}  // namespace overchoice
