#include "optimize/mixture/problem.hpp"

#include <algorithm>
#include <cmath>

#include "overchoice/models/generalized_mnl.hpp"
#include "overchoice/optimize/low_rank_search.hpp"

namespace overchoice::mixture {
namespace {

// A low-rank chain of up to this many products is bounded at each node, as a dense one.
constexpr Index kMostDenseProducts = 200;

}  // namespace

Problem::Problem(const Mixture& mixture, const VectorView& price_list, const Constraints& limits,
                 const Monitor& clock, Executor& workers)
    : model(mixture), prices(price_list), constraints(limits), monitor(clock), executor(workers) {
  const Index n = model.size(), count = constraints.rows.rows();
  require(prices.size() == n, "prices need one entry for each product");
  constraints.check_shape(n);
  std::vector<const Vector*> logit_weights;
  add(model, 1.0, logit_weights);
  weights = Matrix::Zero(std::max<Index>(Index(logit_weights.size()), 1), n);
  for (std::size_t k = 0; k < logit_weights.size(); ++k) weights.row(Index(k)) = *logit_weights[k];
  shares.resize(logits(), 1.0);
  overloads.resize(logits(), 0.0);

  rows.resize(count + 1, n);
  rows.row(0).setOnes();
  rows.bottomRows(count) = constraints.rows;
  lower.resize(count + 1);
  upper.resize(count + 1);
  lower[0] = double(constraints.min_products);
  upper[0] = double(constraints.max_products);
  lower.tail(count) = constraints.lower;
  upper.tail(count) = constraints.upper;
}

void Problem::add(const ChoiceModel& component, double share,
                  std::vector<const Vector*>& logit_weights) {
  if (share == 0.0) return;
  if (const auto* inner = dynamic_cast<const Mixture*>(&component)) {
    for (Index k = 0; k < inner->shares().size(); ++k) {
      add(*inner->models()[k], share * inner->shares()[k], logit_weights);
    }
    return;
  }
  if (const auto* logit = dynamic_cast<const GeneralizedMNL*>(&component)) {
    logit_weights.push_back(&logit->weights());
    shares.push_back(share * (1.0 - logit->never_buy()));
    overloads.push_back(logit->overload());
    return;
  }
  others.emplace_back(&component, share);
  const auto* general = dynamic_cast<const MarkovChain*>(&component);
  const auto* low_rank = dynamic_cast<const LowRankChain*>(&component);
  if (low_rank != nullptr && size() <= kMostDenseProducts) {
    Matrix transitions = low_rank->u().lazyProduct(low_rank->v().transpose());
    general = &dense_copies_.emplace_back(low_rank->arrival(), Transitions(std::move(transitions)),
                                          low_rank->alpha());
  }
  if (general != nullptr) {
    chains.emplace_back(chain::Problem(*general, prices, constraints, monitor, executor), share);
    return;
  }
  double bound = std::max(prices.maxCoeff(), 0.0);
  if (low_rank != nullptr) {
    SearchSettings rough;
    rough.epsilon = 1.0;
    rough.time_limit = std::max(monitor.remaining() / 4, 0.0);
    bound = std::min(bound,
                     low_rank_exact(*low_rank, prices, constraints, rough, executor).upper_bound);
  }
  fixed_bound += share * bound;
}

double Problem::logit_revenue(Index k, double weight, double earned) const {
  return shares[k] * earned /
         (weight + (overloads[k] == 0.0 ? 1.0 : std::exp(overloads[k] * weight)));
}

double Problem::other_revenue(const Mask& mask) const {
  double total = 0.0;
  for (const auto& [component, share] : others) total += share * component->revenue(mask, prices);
  return total;
}

double Problem::revenue(const Mask& mask) const {
  return constraints.allows(mask) ? model.revenue(mask, prices) : -kInfinity;
}

}  // namespace overchoice::mixture
