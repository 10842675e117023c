#include "optimize/chain/quadratic_bound.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "optimize/chain/symmetric.hpp"

namespace overchoice::chain {
namespace {

// Newton's system has nine rows a product, and one step must not hold up Ctrl-C for long.
constexpr Index kMostProducts = 300;
// Past this range of η the quadratics are too poor a fit to its exponential to be of use.
constexpr double kHighestEta = 6.0, kLowestEta = -25.0;
// Widening each range keeps the Newton system regular where a range or a slack is a single point.
constexpr double kEtaMargin = 0.02, kSlackMargin = 1e-3;
// For the error in the solves, as a share of the parameters' size.
constexpr double kQuadraticSafety = 1e-7;

// The barriers' weight, in a product's share of the revenue. It shrinks once a step promises
// little.
constexpr double kFirstSmoothing = 1.0, kLeastSmoothing = 1e-4, kShrink = 0.25, kCentred = 2.0;
constexpr int kStepsAtOneSmoothing = 15;
// Children start from the first centred point under this weight. A later one is too near the edge.
constexpr double kInheritedSmoothing = 0.01;

/// One damped Newton step, which leaves `dual` at the new parameters. Returns the decrease that the
/// full step promised, or nothing if it cannot go on.
std::optional<double> newton_step(QuadraticDual& dual, Vector& parameters, double& value,
                                  double smoothing, Eigen::MatrixXd& hessian) {
  Vector gradient;
  dual.differentiate(parameters, smoothing, gradient, hessian);
  hessian.diagonal().array() = hessian.diagonal().array() * (1.0 + 1e-11) + 1e-12;
  if (!OVERCHOICE_KERNEL(factor_symmetric)(hessian.data(), hessian.rows())) return std::nullopt;
  Vector step = -gradient;
  solve_factored(hessian, step);
  const double promised = -gradient.dot(step);
  for (int halvings = 0; halvings < 24; ++halvings) {
    const double length = std::ldexp(1.0, -halvings);
    const Vector trial = parameters + length * step;
    const double next = dual.value(trial, smoothing);
    if (next <= value - 0.1 * length * promised) {
      parameters = trial;
      value = next;
      return promised;
    }
  }
  return std::nullopt;
}

}  // namespace

double QuadraticBound::cost(Index products) {
  const auto n = static_cast<double>(products);
  return 25.0 * n * n * (300.0 * n + 1e4);
}

std::unique_ptr<const QuadraticBound::Centre> QuadraticBound::Centre::of(const Problem& problem,
                                                                         const BestSet& best,
                                                                         std::size_t memory_limit) {
  const Index n = problem.size();
  const auto bytes = static_cast<std::size_t>(n * n) * 120 * sizeof(double);
  if (n > kMostProducts || 4 * bytes > memory_limit || !(best.revenue > 0.0) ||
      !problem.has_short_walks()) {
    return nullptr;
  }
  Centre centre;
  centre.transitions = problem.transitions.to_dense();
  ChainSolver solver(problem.transitions, problem.executor);
  solver.set_stop(Vector::Zero(n));
  centre.unstopped = problem.model.arrival();
  solver.looks(centre.unstopped);
  centre.diverted.resize(n, n);
  for (Index j = 0; j < n; ++j) {
    problem.executor.checkpoint();
    Vector lost = centre.transitions.row(j).transpose();
    solver.looks(lost);
    centre.diverted.col(j) = lost;
  }
  Scorer scorer(problem);
  scorer.revenue(best.mask);
  problem.transitions.multiply(scorer.offered, centre.load, problem.executor);
  // Any positive looks will do, and these keep each ratio to them in a small range.
  centre.looks =
      scorer.looks.cwiseMax(0.25 * centre.unstopped).cwiseMax(1e-4 * centre.unstopped.mean());
  const double alpha = problem.model.alpha();
  centre.sales =
      centre.looks.array() * (-alpha * (problem.transitions.exit() + centre.load)).array().exp();
  centre.unit = best.revenue / static_cast<double>(n);
  const double heaviest = 1.0 - problem.transitions.exit().minCoeff();
  if (alpha * centre.load.maxCoeff() > kHighestEta || -alpha * heaviest < kLowestEta)
    return nullptr;
  return std::make_unique<const Centre>(std::move(centre));
}

Vector QuadraticBound::extreme_looks(const Vector& offered, const Vector& load) const {
  ChainSolver solver(problem_.transitions, problem_.executor);
  const auto exponent = -problem_.model.alpha() * (problem_.transitions.exit() + load).array();
  solver.set_stop(offered.array() * exponent.exp());
  Vector looks = problem_.model.arrival();
  solver.looks(looks);
  return looks;
}

QuadraticDual QuadraticBound::relax(const Decisions& partial) {
  const Index n = problem_.size();
  const double alpha = problem_.model.alpha();
  Vector in = Vector::Zero(n), active = Vector::Zero(n);
  products_.clear();
  for (Index j = 0; j < n; ++j) {
    if (partial[j] == Decision::kOut) continue;
    products_.push_back(j);
    active[j] = 1.0;
    in[j] = partial[j] == Decision::kIn ? 1.0 : 0.0;
  }
  const auto count = static_cast<Index>(products_.size()), slacks = problem_.rows.rows();
  const Index room =
      std::clamp<Index>(problem_.constraints.max_products - Index(in.sum()), 0, count);
  const Vector least_load = centre_.transitions.lazyProduct(in);
  Vector most_load = least_load;
  for (const Index j : products_) {
    std::vector<double> links;
    links.reserve(products_.size());
    for (const Index k : products_) links.push_back((1.0 - in[k]) * centre_.transitions(j, k));
    std::sort(links.begin(), links.end(), std::greater<>());
    most_load[j] += std::accumulate(links.begin(), links.begin() + room, 0.0);
  }
  const Vector least_looks = extreme_looks(active, least_load),
               most_looks = extreme_looks(in, most_load);

  std::vector<Site> sites;
  Eigen::MatrixXd map = Eigen::MatrixXd::Zero(3 * count + slacks, 2 * count);
  Vector offset = Vector::Zero(map.rows());
  offset.tail(slacks) = (problem_.room - problem_.rows.lazyProduct(in)).array() + kSlackMargin;
  for (Index s = 0; s < count; ++s) {
    const Index j = products_[s];
    const double free = 1.0 - in[j], looks = centre_.looks[j];
    map(3 * s, 2 * s) = free;
    map(3 * s + 1, 2 * s + 1) = 1.0;
    map.col(2 * s).tail(slacks) = -free * problem_.rows.col(j);
    for (Index t = 0; t < count; ++t) {
      const Index k = products_[t];
      map(3 * s + 2, 2 * t) = -alpha * (1.0 - in[k]) * centre_.transitions(j, k);
      map(3 * s + 2, 2 * t + 1) = -centre_.diverted(j, k) * centre_.sales[k] / looks;
    }
    const auto eta = [&](double load, double ratio) {
      return alpha * (centre_.load[j] - load) + ratio - 1.0;
    };
    offset[3 * s + 2] = eta(least_load[j], centre_.unstopped[j] / looks);
    // Sales are exp(η) times ratio·exp(1 − ratio), which is at most 1 and least at an end.
    const double low = std::max(least_looks[j] / looks - 1e-6, 0.0),
                 high = most_looks[j] / looks + 1e-6;
    sites.emplace_back(problem_.prices[j] * centre_.sales[j] / centre_.unit,
                       eta(most_load[j], low) - kEtaMargin, eta(least_load[j], high) + kEtaMargin,
                       std::min(low * std::exp(1.0 - low), high * std::exp(1.0 - high)),
                       free != 0.0);
  }
  return {std::move(sites), std::move(map), std::move(offset)};
}

Vector QuadraticBound::inherit(const Start& from, Vector parameters) const {
  const Index slacks = problem_.rows.rows();
  parameters.tail(slacks) = from.parameters.tail(slacks);
  Index theirs = 0;
  for (std::size_t s = 0; s < products_.size(); ++s) {
    while (from.products[theirs] != products_[s]) ++theirs;
    parameters.segment<kTerms>(kTerms * Index(s)) =
        from.parameters.segment<kTerms>(kTerms * theirs);
  }
  return parameters;
}

const NodeBound& QuadraticBound::evaluate(const Decisions& partial, const Start* from,
                                          double cutoff) {
  found_.clear(problem_.size());
  start_.reset();
  QuadraticDual dual = relax(partial);
  Vector parameters = dual.start();
  double smoothing = kFirstSmoothing;
  if (from != nullptr) {
    Vector inherited = inherit(*from, parameters);
    for (Index s = 0; s < Index(products_.size()); ++s) {
      if (dual.sites()[s].is_free()) continue;
      // With x at 1, its products with y and η become linear terms.
      auto q = inherited.segment<kTerms>(kTerms * s);
      q[1] += std::exchange(q[4], 0.0);
      q[2] += std::exchange(q[6], 0.0);
    }
    // Dropping a site can cost the total its concavity, which a little of the cold start restores.
    for (const double cold : {0.01, 0.1}) {
      const Vector blend = inherited + cold * (parameters - inherited);
      if (std::isfinite(dual.value(blend, from->smoothing))) {
        parameters = blend;
        smoothing = from->smoothing;
        break;
      }
    }
  }

  Eigen::MatrixXd hessian;
  // NOLINTNEXTLINE(bugprone-float-loop-counter): a geometric schedule, and no count
  for (; smoothing > kLeastSmoothing; smoothing *= kShrink) {
    double value = dual.value(parameters, smoothing);
    if (!std::isfinite(value)) break;
    for (int steps = 0; steps < kStepsAtOneSmoothing; ++steps) {
      problem_.executor.checkpoint();
      if (problem_.monitor.out_of_time()) return found_;
      const auto promised = newton_step(dual, parameters, value, smoothing, hessian);
      if (!promised) return found_;
      certify(dual, parameters);
      if (found_.value <= cutoff) return found_;
      if (*promised < kCentred * smoothing) break;
    }
    if (smoothing > kInheritedSmoothing) continue;
    if (!start_) start_ = std::make_shared<const Start>(Start{products_, parameters, smoothing});
    // The barriers hold the bound up by about this much.
    const double slack = 3.0 * smoothing * static_cast<double>(products_.size()) * centre_.unit;
    if (slack < 0.1 * (found_.value - cutoff)) break;
  }
  return found_;
}

void QuadraticBound::certify(const QuadraticDual& dual, const Vector& parameters) {
  const auto count = static_cast<Index>(products_.size());
  std::vector<std::pair<double, double>> excess;
  double total = dual.peak() + kQuadraticSafety * parameters.lpNorm<1>() *
                                   (1.0 + dual.point().cwiseAbs2().maxCoeff());
  for (Index s = 0; s < count; ++s) {
    excess.push_back(dual.sites()[s].largest_excess(parameters.segment<kTerms>(kTerms * s)));
    total += std::max(excess[s].first, excess[s].second);
  }
  if (!(total * centre_.unit < found_.value)) return;
  found_.value = total * centre_.unit;
  for (Index s = 0; s < count; ++s) {
    if (!dual.sites()[s].is_free()) continue;
    const Index j = products_[s];
    const auto [out, in] = excess[s];
    const double x = dual.point()[3 * s], rest = total - std::max(out, in);
    const double stiffness = 0.499 / dual.give(s);
    found_.if_in[j] =
        std::min(found_.if_in[j], centre_.unit * (rest + in - stiffness * (1.0 - x) * (1.0 - x)));
    found_.if_out[j] = std::min(found_.if_out[j], centre_.unit * (rest + out - stiffness * x * x));
    const double share = found_.share[j] = std::clamp(x, 0.0, 1.0);
    found_.doubt[j] = share * (1.3 - share) * std::abs(dual.sites()[s].price());
  }
}

}  // namespace overchoice::chain
