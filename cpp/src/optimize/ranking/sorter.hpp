#pragma once

#include <vector>

#include "optimize/ranking/problem.hpp"

namespace overchoice::ranking {

/// Finds the list of a node that has the largest Σ score_j x_j, for any scores.
///
/// Under quotas on disjoint groups, the sets of one size are the bases of a matroid. The greedy one
/// has its i-th best score at least as high as any other's, for every i, and so is the best once
/// the highest scores are paired with the most visible slots. Each length is tried. Other rows are
/// ignored.
class Sorter {
 public:
  explicit Sorter(const Problem& problem) : problem_(problem), scores_(problem.size()) {}

  /// False if the node has no list. It must outlive the calls below.
  bool load(const Node& node);

  /// The products that are not decided out.
  const std::vector<Index>& candidates() const { return candidates_; }
  /// As the last `maximize` had it.
  double score(Index j) const { return scores_[j]; }

  template <class Score>
  double maximize(const Score& score, Order& best) {
    for (const Index j : candidates_) scores_[j] = score(j);
    return sort(best);
  }

  /// Takes from `node` lengths and products with which no list exceeds `floor` under those scores.
  void narrow(double floor, Node& node) const;

 private:
  /// A product with its score, or a slot with its visibility.
  struct Entry {
    double key;
    Index id;
    Index needs = 0;  ///< the least length of a list that has it
    bool operator<(const Entry& other) const {
      return key > other.key || (key == other.key && id < other.id);
    }
  };
  struct Length {
    double value;
    double weakest;  ///< the least score of a free product in the list
    double dimmest;  ///< the least visibility of an open slot
  };

  double sort(Order& best);
  double pick_by_group();

  const Problem& problem_;
  const Node* node_ = nullptr;
  std::vector<double> scores_;
  std::vector<Index> candidates_, loose_;
  /// Group g has the free products from `starts_[g]`, and takes from `need_` to `room_` of them.
  std::vector<Index> free_, starts_, need_, room_;
  Index base_ = 0, shortest_ = 0, longest_ = 0;
  std::vector<Entry> shown_, pool_, open_, group_;
  std::vector<double> sums_;
  std::vector<Length> lengths_;
};

}  // namespace overchoice::ranking
