#include "models/sparse_absorption.hpp"

#include <algorithm>
#include <functional>
#include <queue>
#include <utility>

namespace overchoice {
namespace {

constexpr Index kMostAddedLinks = 50'000'000;  // about 2 GiB with the lists that index them

}  // namespace

SparseAbsorption::SparseAbsorption(const Transitions& transitions, const Vector& keep, Vector slack,
                                   Executor& executor)
    : from_(transitions.size()), to_(transitions.size()), pivot_(Vector::Zero(transitions.size())) {
  const Index n = transitions.size();
  std::vector<std::vector<Index>> sources(n);
  std::vector<Index> live_sources(n), place(n, -1);
  const auto link = [&](Index i, Index j, double weight) {
    to_[i].push_back({j, weight});
    sources[j].push_back(i);
    ++live_sources[j];
  };
  for (Index i = 0; i < n; ++i) {
    transitions.for_each_in_row(i, [&](Index j, double value) {
      if (j != i && keep[i] > 0.0) link(i, j, keep[i] * value);
    });
  }

  using Ranked = std::pair<Index, Index>;
  const auto fill = [&](Index k) { return live_sources[k] * static_cast<Index>(to_[k].size()); };
  std::priority_queue<Ranked, std::vector<Ranked>, std::greater<>> queue;
  for (Index k = 0; k < n; ++k) queue.emplace(fill(k), k);

  Index added = 0;
  while (!queue.empty()) {
    const auto [queued_fill, k] = queue.top();
    queue.pop();
    if (fill(k) > queued_fill) {
      queue.emplace(fill(k), k);
      continue;
    }
    order_.push_back(k);
    double pivot = slack[k];
    for (const Link& next : to_[k]) pivot += next.weight;
    pivot_[k] = std::max(pivot, 1e-300);
    for (Link& next : to_[k]) {
      next.weight /= pivot_[k];
      --live_sources[next.state];
    }
    for (const Index i : std::exchange(sources[k], {})) {
      if (pivot_[i] > 0.0) continue;
      executor.checkpoint();
      Links& row = to_[i];
      for (std::size_t at = 0; at < row.size(); ++at) place[row[at].state] = static_cast<Index>(at);
      const double weight = row[place[k]].weight;
      from_[k].push_back({i, weight});
      slack[i] += weight * (slack[k] / pivot_[k]);
      for (const Link& next : to_[k]) {
        if (place[next.state] >= 0) {
          row[place[next.state]].weight += weight * next.weight;
        } else if (next.state != i) {
          link(i, next.state, weight * next.weight);
          ++added;
        }
      }
      row[place[k]] = row.back();
      row.pop_back();
      place[k] = -1;
      for (const Link& next : row) place[next.state] = -1;
    }
    require(added <= kMostAddedLinks,
            "customers walk so long in this sparse chain that iteration stalls, and its exact "
            "factors would pass 2 GiB; give the rows of transitions some exit, or lower alpha");
  }
}

void SparseAbsorption::solve(Vector& values) const {
  for (const Index k : order_) {
    values[k] /= pivot_[k];
    for (const Link& source : from_[k]) values[source.state] += source.weight * values[k];
  }
  for (auto k = order_.rbegin(); k != order_.rend(); ++k) {
    for (const Link& next : to_[*k]) values[*k] += next.weight * values[next.state];
  }
}

void SparseAbsorption::solve_transposed(Vector& values) const {
  for (const Index k : order_) {
    for (const Link& next : to_[k]) values[next.state] += next.weight * values[k];
  }
  for (auto k = order_.rbegin(); k != order_.rend(); ++k) {
    for (const Link& source : from_[*k]) values[*k] += source.weight * values[source.state];
    values[*k] /= pivot_[*k];
  }
}

}  // namespace overchoice
