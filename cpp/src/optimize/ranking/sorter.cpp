#include "optimize/ranking/sorter.hpp"

#include <algorithm>
#include <numeric>

namespace overchoice::ranking {

bool Sorter::load(const Node& node) {
  node_ = &node;
  need_ = problem_.fewest;
  room_ = problem_.most;
  starts_.assign(need_.size() + 2, 0);
  candidates_.clear();
  loose_.clear();
  base_ = 0;
  for (Index j = 0; j < problem_.size(); ++j) {
    if (node.decisions[j] == Decision::kOut) continue;
    candidates_.push_back(j);
    const Index group = problem_.groups[j];
    if (node.decisions[j] == Decision::kFree) {
      ++starts_[group + 2];
      continue;
    }
    --need_[group];
    --room_[group];
    ++base_;
    if (std::find(node.pinned.begin(), node.pinned.end(), j) == node.pinned.end()) {
      loose_.push_back(j);
    }
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  free_.resize(starts_.back());
  for (const Index j : candidates_) {
    if (node.decisions[j] == Decision::kFree) free_[starts_[problem_.groups[j] + 1]++] = j;
  }
  longest_ = base_;
  for (std::size_t g = 0; g < need_.size(); ++g) {
    need_[g] = std::max<Index>(need_[g], 0);
    room_[g] = std::min(room_[g], starts_[g + 1] - starts_[g]);
    if (room_[g] < need_[g]) return false;
    base_ += need_[g];
    longest_ += room_[g];
  }
  shortest_ = std::max(node.shortest, base_);
  for (Index s = shortest_; s < Index(node.pinned.size()); ++s) {
    if (node.pinned[s] != kOpen) shortest_ = s + 1;
  }
  longest_ = std::min(longest_, node.longest);
  return shortest_ <= longest_;
}

/// Fills `shown_` with what every list has, and `pool_` with what longer ones add, best first.
/// Returns the least score of a free product among the former.
double Sorter::pick_by_group() {
  shown_.clear();
  pool_.clear();
  for (const Index j : loose_) shown_.push_back({scores_[j], j});
  double weakest = kInfinity;
  const Index spare = longest_ - base_;
  for (std::size_t g = 0; g < need_.size(); ++g) {
    const Index need = need_[g], kept = std::min(room_[g], need + spare);
    if (kept == 0) continue;
    // The list is cut back whenever it doubles, after which few products reach it.
    group_.clear();
    double floor = -kInfinity;
    for (Index i = starts_[g]; i < starts_[g + 1]; ++i) {
      if (scores_[free_[i]] < floor) continue;
      group_.push_back({scores_[free_[i]], free_[i]});
      if (Index(group_.size()) < 2 * kept + 16) continue;
      std::nth_element(group_.begin(), group_.begin() + (kept - 1), group_.end());
      group_.resize(kept);
      floor = group_.back().key;
    }
    std::sort(group_.begin(), group_.end());
    if (need > 0) weakest = std::min(weakest, group_[need - 1].key);
    shown_.insert(shown_.end(), group_.begin(), group_.begin() + need);
    pool_.insert(pool_.end(), group_.begin() + need, group_.begin() + kept);
  }
  if (need_.size() > 1) std::sort(pool_.begin(), pool_.end());
  return weakest;
}

double Sorter::sort(Order& best) {
  double weakest = pick_by_group();
  for (Index i = 0; i < shortest_ - base_; ++i) {
    shown_.push_back(pool_[i]);
    weakest = std::min(weakest, pool_[i].key);
  }
  open_.clear();
  sums_.assign(longest_ + 1, 0.0);
  for (Index s = 0; s < shortest_; ++s) {
    const Index j = node_->pinned[s];
    if (j == kOpen) open_.push_back({problem_.visibility[s], s});
    if (j != kOpen) sums_[0] += problem_.visibility[s] * scores_[j];
  }
  std::sort(shown_.begin(), shown_.end());
  std::sort(open_.begin(), open_.end());

  const auto insert = [](std::vector<Entry>& entries, const Entry& entry) {
    const auto at = entries.insert(std::upper_bound(entries.begin(), entries.end(), entry), entry);
    return std::size_t(at - entries.begin());
  };
  lengths_.clear();
  Index winner = shortest_;
  for (Index length = shortest_; length <= longest_; ++length) {
    std::size_t changed = 0;
    if (length > shortest_) {
      const Entry& next = pool_[length - base_ - 1];
      weakest = std::min(weakest, next.key);
      changed = std::min(insert(shown_, {next.key, next.id, length}),
                         insert(open_, {problem_.visibility[length - 1], length - 1, length}));
    }
    for (std::size_t i = changed; i < open_.size(); ++i) {
      sums_[i + 1] = sums_[i] + open_[i].key * shown_[i].key;
    }
    lengths_.push_back({sums_[open_.size()], weakest, open_.empty() ? 1.0 : open_.back().key});
    if (lengths_.back().value > lengths_[winner - shortest_].value) winner = length;
    if (length % 1024 == 1023) problem_.executor.checkpoint();
  }

  best.assign(node_->pinned.begin(), node_->pinned.begin() + winner);
  auto product = shown_.begin();
  for (const Entry& slot : open_) {
    if (slot.needs > winner) continue;
    while (product->needs > winner) ++product;
    best[slot.id] = (product++)->id;
  }
  return lengths_[winner - shortest_].value;
}

void Sorter::narrow(double floor, Node& node) const {
  // A product outside the greedy set stands in for one that scores at least `weakest`, and the
  // difference is lost at a visibility of at least `dimmest`.
  double least_score = kInfinity;
  node.shortest = longest_ + 1;
  node.longest = shortest_ - 1;
  for (Index length = shortest_; length <= longest_; ++length) {
    const auto [value, weakest, dimmest] = lengths_[length - shortest_];
    if (value <= floor) continue;
    node.shortest = std::min(node.shortest, length);
    node.longest = length;
    if (weakest == kInfinity) continue;
    least_score = std::min(least_score, weakest - (value - floor) / dimmest);
  }
  for (const Index j : free_) {
    if (scores_[j] < least_score) node.decisions[j] = Decision::kOut;
  }
}

}  // namespace overchoice::ranking
