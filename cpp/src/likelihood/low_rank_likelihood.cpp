// The walk is followed from factor to factor. With the arrival as one more source and the exit as
// one more destination, an assortment's step matrix is
//
//   M = enter * leave - sum over offered j of mu_j enter_j leave_j^T,   (K + 1) x (K + 1),
//
// where enter_j = (v_j, lambda_j) and leave_j = (u_j, e_j). The first term is shared, so an
// assortment costs O(|S| K^2 + K^3) however many products there are.

#include <cmath>

#include "likelihood/tally_blocks.hpp"
#include "models/absorption.hpp"

namespace overchoice {
namespace {

struct FactorChain {
  Index rank;
  Matrix enter, leave;  // n x (K + 1)
  Matrix idle_step;     // M when nothing is offered
  double alpha;
};

/// A block's gradient, seen as its parts.
struct FactorGradient {
  static Index size(Index n, Index width) { return 2 * n * width + width * width + 1; }
  FactorGradient(Vector& flat, Index n, Index width)
      : enter(flat.data(), n, width),
        leave(flat.data() + n * width, n, width),
        idle_step(flat.data() + 2 * n * width, width, width),
        alpha(flat[flat.size() - 1]) {}

  Eigen::Map<Matrix> enter, leave, idle_step;
  double& alpha;
};

class FactorWalk {
 public:
  FactorWalk(const ChoiceTally& tally, const FactorChain& chain)
      : tally_(tally),
        chain_(chain),
        width_(chain.rank + 1),
        system_(chain.rank),
        load_(width_),
        flow_(width_),
        worth_(width_),
        by_load_(width_),
        stopped_(width_),
        no_stop_(Vector::Zero(chain.rank)),
        crowding_(tally.n_items),
        stop_(tally.n_items),
        looks_(tally.n_items),
        by_looks_(tally.n_items) {}

  void solve(Index assortment, TallyBlock& block, ChainLikelihood& result) {
    const Index rank = chain_.rank;
    first_ = tally_.offsets[assortment];
    size_ = tally_.offsets[assortment + 1] - first_;
    load_.setZero();
    for (Index s = 0; s < size_; ++s) load_ += chain_.enter.row(product(s));
    load_[rank] = 1;  // the exit always counts in full

    step_ = chain_.idle_step;
    stopped_.setZero();
    for (Index s = 0; s < size_; ++s) {
      const auto enter = chain_.enter.row(product(s)), leave = chain_.leave.row(product(s));
      crowding_[s] = leave.dot(load_);
      stop_[s] = std::exp(-chain_.alpha * crowding_[s]);
      stopped_ += stop_[s] * enter;
      for (Index k = 0; k < width_; ++k) step_.row(k) -= (stop_[s] * enter[k]) * leave;
    }
    step_ = step_.cwiseMax(0.0);
    between_factors_ = step_.topLeftCorner(rank, rank);
    absorbed_ = (stopped_.transpose() + step_.col(rank)).head(rank).cwiseMax(kLeastProbability);
    system_.factor(between_factors_.data(), absorbed_.data(), no_stop_.data());
    flow_ = step_.row(rank);
    flow_[rank] = 1;
    system_.solve_transposed(flow_.data());

    for (Index s = 0; s < size_; ++s) {
      const double count = tally_.purchases[first_ + s];
      looks_[s] = chain_.enter.row(product(s)).dot(flow_);
      result.purchase[first_ + s] = stop_[s] * looks_[s];
      by_looks_[s] = block.observe(count, looks_[s]);
      block.value -= count * chain_.alpha * crowding_[s];
    }
    const double no_purchase = result.no_purchase[assortment] = flow_.dot(step_.col(rank));
    by_no_purchase_ = block.observe_leaving(tally_, assortment, no_purchase);
  }

  /// Adds the gradient of the assortment last solved.
  void differentiate(FactorGradient& gradient) {
    const Index rank = chain_.rank;
    worth_ = by_no_purchase_ * step_.col(rank).transpose();
    for (Index s = 0; s < size_; ++s) worth_ += by_looks_[s] * chain_.enter.row(product(s));
    system_.solve(worth_.data());
    worth_[rank] = by_no_purchase_;
    for (Index k = 0; k < width_; ++k) gradient.idle_step.row(k) += flow_[k] * worth_;

    by_load_.setZero();
    for (Index s = 0; s < size_; ++s) {
      const Index j = product(s);
      const double onward = chain_.leave.row(j).dot(worth_), bought = stop_[s] * looks_[s];
      const double by_log_stop = tally_.purchases[first_ + s] - bought * onward;
      const double by_crowding = -chain_.alpha * by_log_stop;
      gradient.enter.row(j) += (by_looks_[s] - stop_[s] * onward) * flow_;
      gradient.leave.row(j) += by_crowding * load_ - bought * worth_;
      gradient.alpha -= by_log_stop * crowding_[s];
      by_load_ += by_crowding * chain_.leave.row(j);
    }
    by_load_[rank] = 0;
    for (Index s = 0; s < size_; ++s) gradient.enter.row(product(s)) += by_load_;
  }

 private:
  Index product(Index s) const { return tally_.items[first_ + s]; }

  const ChoiceTally& tally_;
  const FactorChain& chain_;
  Index width_, first_ = 0, size_ = 0;
  Absorption system_;
  Matrix step_, between_factors_;
  Eigen::RowVectorXd load_, flow_, worth_, by_load_, stopped_;  // one entry a factor
  Vector absorbed_, no_stop_;
  Vector crowding_, stop_, looks_, by_looks_;  // one entry an offered product
  double by_no_purchase_ = 0;
};

}  // namespace

ChainLikelihood low_rank_likelihood(const ChoiceTally& tally, Index rank,
                                    const VectorView& parameters, bool with_gradient,
                                    Executor& executor) {
  const Index n = tally.n_items, width = rank + 1, entries = n * width;
  require(rank >= 1 && parameters.size() == 2 * entries + 2,
          "the parameters do not match the products and the rank");
  FactorChain chain{
      rank, Eigen::Map<const Matrix>(parameters.data() + entries, width, n).transpose(),
      Eigen::Map<const Matrix>(parameters.data(), n, width), Matrix(), parameters[2 * entries + 1]};
  chain.idle_step = chain.enter.transpose().lazyProduct(chain.leave);
  chain.idle_step(rank, rank) += parameters[2 * entries];

  const double mean_size = tally.n_slots() / (tally.n_assortments() + 1.0);
  const double operations = (mean_size + width) * (width * width + 200);
  ChainLikelihood result =
      sum_blocks(tally, {operations, 8.0 * entries}, FactorGradient::size(n, width), executor,
                 [&](TallyBlock& block, ChainLikelihood& out) {
                   FactorWalk walk(tally, chain);
                   FactorGradient gradient(block.gradient, n, width);
                   for (Index a = block.begin; a < block.end; ++a) {
                     if (a % 256 == 0) executor.checkpoint();
                     walk.solve(a, block, out);
                     if (with_gradient) walk.differentiate(gradient);
                   }
                 });

  Vector sums;
  sums.swap(result.gradient);
  if (!with_gradient) return result;
  const FactorGradient by(sums, n, width);
  result.gradient.resize(parameters.size());
  Eigen::Map<Matrix>(result.gradient.data(), n, width) =
      by.leave + chain.enter.lazyProduct(by.idle_step);
  Eigen::Map<Matrix>(result.gradient.data() + entries, width, n).transpose() =
      by.enter + chain.leave.lazyProduct(by.idle_step.transpose());
  result.gradient[2 * entries] = by.idle_step(rank, rank);
  result.gradient[2 * entries + 1] = by.alpha;
  return result;
}

}  // namespace overchoice
