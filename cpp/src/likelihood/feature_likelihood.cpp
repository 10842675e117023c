#include <algorithm>

#include "likelihood/dense_walk.hpp"

namespace overchoice {
namespace {

// Scores further than this below the best of their row are raised to it, which leaves every row
// an exit and keeps the expected number of looks finite.
constexpr double kScoreRange = 100;

/// The table of a chain built from features, and the way back from its gradient to the betas'.
class FeatureTable {
 public:
  FeatureTable(const FeatureItems& items, const VectorView& parameters)
      : n_(items.n_products),
        width_(items.features.cols()),
        betas_(parameters.data(), 3, width_),
        states_(Matrix::Zero(width_, n_ + 1)),
        table_(n_ + 1, n_ + 1),
        by_score_(n_ + 1) {
    states_.leftCols(n_) = items.features.topRows(n_).transpose();
    fill();
  }

  const Matrix& table() const { return table_; }

  /// Puts `item` in its product's place. The table is stale until the next `fill`.
  void place(const FeatureItems& items, Index item) {
    states_.col(items.products[item]) = items.features.row(item);
  }

  void fill() {
    table_.setZero();
    for (Index i = 0; i <= n_; ++i) {
      auto scores = table_.row(i).array();
      for (Index k = 0; k < width_; ++k) {
        const auto feature = states_.row(k).array();
        if (i == n_) {
          scores += betas_(0, k) * feature;
        } else {
          const auto step = feature - states_(k, i);
          scores += betas_(1, k) * step.max(0.0) + betas_(2, k) * step.min(0.0);
        }
      }
      scores = (scores - scores.maxCoeff()).max(-kScoreRange).exp();
      scores /= scores.sum();
    }
  }

  /// Adds to the gradient in the betas and alpha what a gradient in this table and alpha implies.
  void pull_back(const Vector& table_gradient, Vector& gradient) {
    const TableView by_table(table_gradient.data(), n_ + 1, n_ + 1);
    for (Index i = 0; i <= n_; ++i) {
      const double mean = by_table.row(i).dot(table_.row(i));
      by_score_ = table_.row(i).array() * (by_table.row(i).array() - mean);
      for (Index k = 0; k < width_; ++k) {
        const auto feature = states_.row(k).array();
        if (i == n_) {
          gradient[k] += (by_score_ * feature).sum();
        } else {
          const auto step = feature - states_(k, i);
          gradient[width_ + k] += (by_score_ * step.max(0.0)).sum();
          gradient[2 * width_ + k] += (by_score_ * step.min(0.0)).sum();
        }
      }
    }
    gradient[3 * width_] += table_gradient[table_gradient.size() - 1];
  }

 private:
  Index n_, width_;
  Eigen::Map<const Matrix> betas_;
  Matrix states_;  // a row a feature, a column a product; the last column, all zero, is the exit
  Matrix table_;
  Eigen::Array<double, 1, Eigen::Dynamic> by_score_;
};

/// The product in each slot of the tally.
std::vector<std::int32_t> slot_products(const ChoiceTally& tally, const FeatureItems& items) {
  const Index n = items.n_products;
  require(items.features.rows() == tally.n_items && 0 <= n && n <= tally.n_items &&
              static_cast<Index>(items.products.size()) == tally.n_items,
          "the features do not match the items");
  for (Index item = 0; item < tally.n_items; ++item) {
    const Index product = items.products[item];
    require(item < n ? product == item : 0 <= product && product < n, "an item has no product");
  }
  std::vector<std::int32_t> products(tally.items.size());
  std::transform(tally.items.begin(), tally.items.end(), products.begin(),
                 [&](std::int32_t item) { return items.products[item]; });
  return products;
}

}  // namespace

ChainLikelihood feature_chain_likelihood(const ChoiceTally& tally, const FeatureItems& items,
                                         const VectorView& parameters, bool with_gradient,
                                         Executor& executor) {
  const Index n = items.n_products, width = items.features.cols();
  require(parameters.size() == 3 * width + 1, "the parameters do not match the features");
  const std::vector<std::int32_t> products = slot_products(tally, items);
  const FeatureTable usual(items, parameters);
  const Index table_size = with_gradient ? (n + 1) * (n + 1) + 1 : 0;

  const auto add = [&](TallyBlock& block, ChainLikelihood& result) {
    DenseWalk walk(tally, products, n, parameters[3 * width]);
    FeatureTable own = usual;
    Vector by_table = Vector::Zero(table_size);
    const auto flush = [&] {
      if (with_gradient) own.pull_back(by_table, block.gradient);
      by_table.setZero();
    };
    const auto visit = [&](Index a) {
      executor.checkpoint();
      walk.solve(a, block, result);
      if (with_gradient) walk.differentiate(by_table);
    };

    // Assortments of usual items share one table, and one way back from it.
    std::vector<Index> unusual;
    walk.set_table(own.table());
    for (Index a = block.begin; a < block.end; ++a) {
      const Index last = tally.offsets[a + 1];
      if (last > tally.offsets[a] && tally.items[last - 1] >= n) {
        unusual.push_back(a);
      } else {
        visit(a);
      }
    }
    flush();
    for (const Index a : unusual) {
      const Index first = tally.offsets[a], last = tally.offsets[a + 1];
      for (Index s = first; s < last; ++s) own.place(items, tally.items[s]);
      own.fill();
      walk.set_table(own.table());
      visit(a);
      flush();
      for (Index s = first; s < last; ++s) own.place(items, products[s]);
    }
  };
  const double way_back = 4.0 * n * n * width;
  return sum_blocks(tally, {DenseWalk::operations(n), way_back},
                    with_gradient ? parameters.size() : 0, executor, add);
}

}  // namespace overchoice
