#include "overchoice/optimize/requests.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "optimize/requests/kernels.hpp"
#include "optimize/requests/quick_set.hpp"
#include "overchoice/optimize/mixture_search.hpp"
#include "overchoice/optimize/ranking.hpp"

namespace overchoice {
namespace requests {
namespace {

constexpr Index kRowsPerTask = 4096;
constexpr double kNearTie = 1e-6, kUsualGap = 1e-3;
// With no more candidates than this, any request is solved to the optimum by default.
constexpr Index kFewCandidates = 8;
// The nodes that one request may take: by default, over its classes; and when a gap was asked for.
constexpr std::int64_t kUsualNodes = 500, kMostNodes = 100'000;

/// One request. Class k has the weights from `weights + k * stride`.
struct Request {
  const double *weights, *prices;
  Index count, stride;
};

/// Solves one request after another, on one thread.
class Solver {
 public:
  Solver(const RequestRules& rules, const VectorView& shares, const VectorView& overloads,
         const VectorView& visibility, Executor& executor)
      : rules_(rules),
        shares_(shares),
        overloads_(overloads),
        visibility_(visibility),
        executor_(executor) {}

  /// False if a weight or a price is out of range.
  bool solve(const Request& request) {
    order.clear();
    revenue = upper_bound = 0.0;
    for (Index k = 0; k < shares_.size(); ++k) {
      if (!OVERCHOICE_KERNEL(are_in_range)(request.weights + k * request.stride, request.prices,
                                           request.count, kLargestWeight / double(request.count),
                                           kLargestPrice)) {
        return false;
      }
    }
    const double epsilon = std::max(rules_.epsilon, kOptimalGap);
    if (is_plain() && quick_.solve(request.weights, request.prices, request.count, overloads_[0],
                                   rules_.max_products, epsilon, settled_gap())) {
      order.assign(quick_.chosen().begin(), quick_.chosen().end());
      revenue = shares_[0] * quick_.revenue();
      upper_bound = shares_[0] * quick_.upper_bound();
    } else if (request.count > 0) {
      search(request);
    }
    upper_bound = std::max(revenue, upper_bound * (1.0 + 1e-12));
    return true;
  }

  /// Appends the chance that each of `order` is bought.
  void add_probabilities(const Request& request, std::vector<double>& all) const {
    const std::size_t first = all.size();
    all.resize(first + order.size(), 0.0);
    for (Index k = 0; k < shares_.size(); ++k) {
      const auto weight = [&](std::size_t s) {
        return request.weights[k * request.stride + order[s]] *
               (visibility_.size() > 0 ? visibility_[Index(s)] : 1.0);
      };
      double total = 0.0;
      for (std::size_t s = 0; s < order.size(); ++s) total += weight(s);
      const double scale = rank_one::Denominator{overloads_[k]}.revenue(shares_[k], total);
      for (std::size_t s = 0; s < order.size(); ++s) all[first + s] += scale * weight(s);
    }
  }

  Order order;
  double revenue = 0.0, upper_bound = 0.0;

 private:
  bool is_plain() const { return shares_.size() == 1 && visibility_.size() == 0; }
  double settled_gap() const {
    return rules_.epsilon > 0.0 ? std::max(rules_.epsilon, kOptimalGap) : kNearTie;
  }

  void search(const Request& request) {
    const Index n = request.count;
    Mixture::Models classes;
    for (Index k = 0; k < shares_.size(); ++k) {
      const Eigen::Map<const Vector> weights(request.weights + k * request.stride, n);
      classes.push_back(std::make_shared<GeneralizedMNL>(weights, overloads_[k]));
    }
    const auto& first = static_cast<const GeneralizedMNL&>(*classes[0]);
    Vector prices = Eigen::Map<const Vector>(request.prices, n);
    Constraints constraints(n);
    constraints.max_products = std::min(rules_.max_products, n);
    for (Index j = 0; j < n; ++j) {
      if (first.weights()[j] > 0.0) continue;
      prices[j] = 0.0;
      constraints.decisions[j] = Decision::kOut;
    }
    SearchSettings settings;
    settings.start.assign(n, 0);
    settings.epsilon = settled_gap();
    Solution found;
    if (is_plain()) {
      found = rank_one::exact(first, prices, constraints, settings, executor_);
      found.revenue *= shares_[0];
      found.upper_bound *= shares_[0];
    } else {
      const bool is_usual = rules_.epsilon == 0.0 && n > kFewCandidates;
      const bool is_mnl = shares_.size() == 1 && overloads_[0] == 0.0;
      if (rules_.epsilon == 0.0) settings.epsilon = is_usual && !is_mnl ? kUsualGap : kOptimalGap;
      settings.node_limit = is_usual ? kUsualNodes / shares_.size() : kMostNodes;
      const Mixture model(std::move(classes), shares_);
      found =
          visibility_.size() == 0
              ? mixture_exact(model, prices, constraints, settings, executor_)
              : best_ranking(model, prices, constraints, {visibility_, {}}, settings, executor_);
    }
    order = std::move(found.order);
    for (Index j = 0; j < n && visibility_.size() == 0; ++j) {
      if (found.mask[j]) order.push_back(j);
    }
    revenue = found.revenue;
    upper_bound = found.upper_bound;
  }

  const RequestRules& rules_;
  VectorView shares_, overloads_, visibility_;
  Executor& executor_;
  QuickSet quick_;
};

/// A column in pieces, read a stretch at a time.
class Column {
 public:
  Column(const DenseColumn& chunks, Index rows) : chunks_(chunks) {
    for (const ColumnChunk& chunk : chunks)
      ends_.push_back((ends_.empty() ? 0 : ends_.back()) + chunk.size);
    require(chunks.empty() || ends_.back() == rows, "a column needs one value for each row");
  }

  /// The values from `first`: in place if they lie together as doubles, or else in `buffer`.
  const double* read(Index first, Index count, std::vector<double>& buffer) const {
    auto k = std::size_t(std::upper_bound(ends_.begin(), ends_.end(), first) - ends_.begin());
    if (k < ends_.size() && first + count <= ends_[k] && chunks_[k].doubles != nullptr) {
      return chunks_[k].doubles + (first - (ends_[k] - chunks_[k].size));
    }
    buffer.assign(count, 1.0);
    for (Index done = 0; done < count && k < ends_.size(); ++k) {
      const ColumnChunk& chunk = chunks_[k];
      const Index from = first + done - (ends_[k] - chunk.size);
      const Index size = std::min(count - done, chunk.size - from);
      if (chunk.doubles != nullptr) std::copy_n(chunk.doubles + from, size, buffer.data() + done);
      if (chunk.floats != nullptr) std::copy_n(chunk.floats + from, size, buffer.data() + done);
      done += size;
    }
    return buffer.data();
  }

 private:
  const DenseColumn& chunks_;
  std::vector<Index> ends_;
};

/// Each class's weights for some rows, one class after another.
void weigh(const CandidateTable& table, const std::vector<Column>& dense, Index first, Index count,
           std::vector<double>& weights, std::vector<double>& buffer) {
  const Matrix& coefficients = table.coefficients;
  const auto width = Index(dense.size());
  weights.assign(coefficients.rows() * count, 0.0);
  for (Index c = 0; c < width; ++c) {
    const double* values = dense[c].read(first, count, buffer);
    for (Index k = 0; k < coefficients.rows(); ++k) {
      OVERCHOICE_KERNEL(add_scaled)(values, coefficients(k, c), count, weights.data() + k * count);
    }
  }
  for (const auto& [columns, values] : table.sparse) {
    for (Index i = 0; i < count; ++i) {
      const Index c = columns[first + i];
      if (c < 0) continue;
      require(width + c < coefficients.cols(), "a sparse column has no coefficient");
      for (Index k = 0; k < coefficients.rows(); ++k) {
        weights[k * count + i] += coefficients(k, width + c) * (values ? values[first + i] : 1.0);
      }
    }
  }
  OVERCHOICE_KERNEL(exponentiate)(weights.data(), Index(weights.size()));
}

template <class T>
void append(std::vector<T>& all, const std::vector<T>& more) {
  all.insert(all.end(), more.begin(), more.end());
}

}  // namespace
}  // namespace requests

Index best_sets(const WeightBatch& batch, const RequestRules& rules, Executor& executor) {
  using namespace requests;
  const Index width = batch.width, step = 1 + 4 * kRowsPerTask / std::max<Index>(width, 1);
  const std::vector<double> ones(batch.prices == nullptr ? width : 0, 1.0);
  const double whole = 1.0;
  const Eigen::Map<const Vector> share(&whole, 1), overload(&batch.overload, 1), none(&whole, 0);
  std::vector<Index> bad((batch.count + step - 1) / step, batch.count);
  executor.for_each(Index(bad.size()), [&](Index task, int) {
    Solver solver(rules, share, overload, none, executor);
    for (Index r = task * step; r < std::min(batch.count, (task + 1) * step); ++r) {
      const double* prices = batch.prices ? batch.prices + r * batch.price_stride : ones.data();
      if (!solver.solve({batch.weights + r * width, prices, width, 0})) {
        bad[task] = std::min(bad[task], r);
      }
      std::fill_n(batch.masks + r * width, width, 0);
      for (const Index j : solver.order) batch.masks[r * width + j] = 1;
      batch.revenues[r] = solver.revenue;
      batch.upper_bounds[r] = solver.upper_bound;
    }
  });
  const auto first = std::min_element(bad.begin(), bad.end());
  return first == bad.end() || *first == batch.count ? -1 : *first;
}

Slates best_slates(const CandidateTable& table, const RequestRules& rules, Executor& executor) {
  using namespace requests;
  const Index classes = table.coefficients.rows();
  require(classes > 0 && table.shares.size() == classes && table.overloads.size() == classes &&
              table.coefficients.cols() >= Index(table.dense.size()),
          "each class needs a share, an overload and a coefficient for each column");
  require(table.offsets[0] == 0 && std::is_sorted(table.offsets, table.offsets + table.count + 1),
          "the offsets of the requests must rise from 0");
  const Index rows = table.offsets[table.count];
  const Column prices(table.prices, rows);
  std::vector<Column> dense;
  dense.reserve(table.dense.size());
  for (const DenseColumn& column : table.dense) dense.emplace_back(column, rows);
  std::vector<Index> starts{0};
  for (Index r = 1; r <= table.count; ++r) {
    const Index size = table.offsets[r] - table.offsets[starts.back()];
    if (r == table.count || size * classes >= kRowsPerTask) starts.push_back(r);
  }

  struct Worker {
    Solver solver;
    std::vector<double> weights, buffer;
  };
  std::vector<Worker> workers(
      executor.threads(),
      {Solver(rules, table.shares, table.overloads, table.visibility, executor), {}, {}});
  std::vector<Slates> parts(starts.size() - 1);
  executor.for_each(Index(parts.size()), [&](Index task, int worker) {
    auto& [solver, weights, buffer] = workers[worker];
    const Index first = table.offsets[starts[task]];
    const Index count = table.offsets[starts[task + 1]] - first;
    weigh(table, dense, first, count, weights, buffer);
    const double* own_prices = prices.read(first, count, buffer);
    Slates part;
    for (Index r = starts[task]; r < starts[task + 1]; ++r) {
      const Index at = table.offsets[r] - first, size = table.offsets[r + 1] - table.offsets[r];
      const Request request{weights.data() + at, own_prices + at, size, count};
      if (!solver.solve(request) && part.bad < 0) part.bad = r;
      if (table.visibility.size() == 0) std::sort(solver.order.begin(), solver.order.end());
      for (const Index j : solver.order) part.rows.push_back(table.offsets[r] + j);
      solver.add_probabilities(request, part.probabilities);
      part.sizes.push_back(Index(solver.order.size()));
      part.revenues.push_back(solver.revenue);
      part.upper_bounds.push_back(solver.upper_bound);
    }
    parts[task] = std::move(part);
  });

  Slates all;
  std::size_t shown = 0;
  for (const Slates& part : parts) shown += part.rows.size();
  all.rows.reserve(shown);
  all.probabilities.reserve(shown);
  for (const Slates& part : parts) {
    append(all.rows, part.rows);
    append(all.probabilities, part.probabilities);
    append(all.sizes, part.sizes);
    append(all.revenues, part.revenues);
    append(all.upper_bounds, part.upper_bounds);
    if (all.bad < 0) all.bad = part.bad;
  }
  return all;
}

}  // namespace overchoice
