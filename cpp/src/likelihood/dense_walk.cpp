#include "likelihood/dense_walk.hpp"

#include <cmath>

#include "likelihood/outer_product.hpp"

namespace overchoice {

DenseWalk::DenseWalk(const ChoiceTally& tally, const std::vector<std::int32_t>& products,
                     Index n_products, double alpha)
    : tally_(tally),
      products_(products),
      n_(n_products),
      alpha_(alpha),
      offered_(n_),
      crowding_(n_),
      stop_(n_),
      by_looks_(n_),
      system_(0),
      absent_transitions_(alpha == 0 ? n_ * n_ : 0),
      absent_exit_(n_),
      absent_stop_(Vector::Zero(n_)),
      absent_values_(n_) {
  if (alpha != 0) system_ = Absorption(n_);
}

double DenseWalk::operations(Index n_products) {
  const auto n = static_cast<double>(n_products);
  return n * (n * (n / 3 + 8) + 100);
}

void DenseWalk::set_table(const MatrixView& table) {
  transitions_ = table.topLeftCorner(n_, n_);
  exit_ = table.col(n_).head(n_);
  arrival_ = table.row(n_).head(n_);
  leave_at_once_ = table(n_, n_);
}

void DenseWalk::solve(Index assortment, TallyBlock& block, ChainLikelihood& result) {
  first_ = tally_.offsets[assortment];
  last_ = tally_.offsets[assortment + 1];
  offered_.setZero();
  stop_.setZero();
  for (Index s = first_; s < last_; ++s) offered_[product(s)] = 1;
  for (Index s = first_; s < last_; ++s) {
    const Index i = product(s);
    crowding_[i] = crowding(i);
    stop_[i] = alpha_ == 0 ? 1.0 : std::exp(-alpha_ * crowding_[i]);
  }
  find_looks();
  passes_ = looks_.array() * (1 - stop_.array());

  by_looks_.setZero();
  for (Index s = first_; s < last_; ++s) {
    const Index i = product(s);
    result.purchase[s] = stop_[i] * looks_[i];
    // The log of the stop probability is added apart, where it cannot underflow.
    by_looks_[i] = block.observe(tally_.purchases[s], looks_[i]);
    block.value -= tally_.purchases[s] * alpha_ * crowding_[i];
  }
  const double no_purchase = result.no_purchase[assortment] = leave_at_once_ + passes_.dot(exit_);
  by_no_purchase_ = block.observe_leaving(tally_, assortment, no_purchase);
}

void DenseWalk::find_looks() {
  looks_ = arrival_;
  if (alpha_ != 0) {
    system_.factor(transitions_.data(), exit_.data(), stop_.data());
    system_.solve_transposed(looks_.data());
    return;
  }
  const auto previous = static_cast<Index>(absent_.size());
  absent_.clear();
  for (Index i = 0; i < n_; ++i) {
    if (offered_[i] == 0) absent_.push_back(i);
  }
  const auto m = static_cast<Index>(absent_.size());
  if (m != previous) system_ = Absorption(m);
  for (Index a = 0; a < m; ++a) {
    const double* row = transitions_.row(absent_[a]).data();
    for (Index b = 0; b < m; ++b) absent_transitions_[a * m + b] = row[absent_[b]];
    absent_exit_[a] = crowding(absent_[a]);
    absent_values_[a] = arrival_[absent_[a]];
  }
  system_.factor(absent_transitions_.data(), absent_exit_.data(), absent_stop_.data());
  system_.solve_transposed(absent_values_.data());
  for (Index a = 0; a < m; ++a) looks_ += absent_values_[a] * transitions_.row(absent_[a]);
}

/// What one more customer at each product would add to the log-likelihood: the adjoint.
void DenseWalk::find_worth() {
  worth_ = by_looks_.array() + by_no_purchase_ * (1 - stop_.array()) * exit_.array();
  if (alpha_ != 0) {
    system_.solve(worth_.data());
    return;
  }
  const auto m = static_cast<Index>(absent_.size());
  for (Index a = 0; a < m; ++a) {
    absent_values_[a] = worth_[absent_[a]] + transitions_.row(absent_[a]).dot(by_looks_);
  }
  system_.solve(absent_values_.data());
  for (Index a = 0; a < m; ++a) worth_[absent_[a]] = absent_values_[a];
}

void DenseWalk::differentiate(Vector& gradient) {
  find_worth();
  Eigen::Map<Matrix> table(gradient.data(), n_ + 1, n_ + 1);
  // Passing a product leads on by its row; the same row crowds the product if it is offered.
  Vector& by_crowding = by_looks_;
  by_crowding.setZero();
  for (Index s = first_; s < last_; ++s) {
    const Index i = product(s);
    const double onward = transitions_.row(i).dot(worth_) + by_no_purchase_ * exit_[i];
    const double by_log_stop = tally_.purchases[s] - stop_[i] * looks_[i] * onward;
    by_crowding[i] = -alpha_ * by_log_stop;
    gradient[gradient.size() - 1] -= by_log_stop * crowding_[i];
  }
  OVERCHOICE_KERNEL(add_outer_products)
  (table.data(), n_ + 1, n_, passes_.data(), worth_.data(), by_crowding.data(), offered_.data());
  table.col(n_).head(n_) += by_no_purchase_ * passes_ + by_crowding;
  table.row(n_).head(n_) += worth_;
  table(n_, n_) += by_no_purchase_;
}

ChainLikelihood dense_chain_likelihood(const ChoiceTally& tally, const VectorView& parameters,
                                       bool with_gradient, Executor& executor) {
  const Index n = tally.n_items;
  require(parameters.size() == (n + 1) * (n + 1) + 1, "the parameters do not match the products");
  return sum_blocks(tally, {DenseWalk::operations(n), 8.0 * n * n},
                    with_gradient ? parameters.size() : 0, executor,
                    [&](TallyBlock& block, ChainLikelihood& result) {
                      DenseWalk walk(tally, tally.items, n, parameters[parameters.size() - 1]);
                      walk.set_table(TableView(parameters.data(), n + 1, n + 1));
                      for (Index a = block.begin; a < block.end; ++a) {
                        executor.checkpoint();
                        walk.solve(a, block, result);
                        if (with_gradient) walk.differentiate(block.gradient);
                      }
                    });
}

}  // namespace overchoice
