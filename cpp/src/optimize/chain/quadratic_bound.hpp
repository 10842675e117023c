#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "optimize/chain/problem.hpp"
#include "optimize/chain/quadratic_dual.hpp"

namespace overchoice::chain {

/// A bound that knows that all the products face one and the same set.
///
/// Let x_j say whether j is offered, and y_j be its sales. Its load (P x)_j and its looks L_j are
/// linear in (x, y). So is η_j = −α (load − its value at a centre) + L_j/(its value there) − 1, and
/// an offered product sells at most exp(η_j) times what it would at the centre. For any quadratics
/// q_j, the revenue is
///
///     Σ_j (p_j y_j − q_j(x_j, y_j, η_j)) + Σ_j q_j(x_j, y_j, η_j).
///
/// Each term of the first sum is bounded alone, over its `Site`. If the second sum is concave in
/// (x, y), one linear solve bounds it. Newton's method looks for the best quadratics, and every
/// iterate gives a valid bound.
class QuadraticBound {
 public:
  /// What all nodes share: sales and looks are measured from those of one good set.
  struct Centre {
    /// Null if the chain is too large, or its sales vary too widely, for this bound.
    static std::unique_ptr<const Centre> of(const Problem& problem, const BestSet& best,
                                            std::size_t memory_limit);

    Matrix transitions;
    Matrix diverted;   ///< (i, j): the looks that i loses to each sale of j
    Vector unstopped;  ///< the looks when nothing is offered
    Vector load, looks, sales;
    double unit;  ///< of revenue: the set's, over the number of products
  };

  /// Parameters from the middle of a node's path, for its children to start from.
  struct Start {
    std::vector<Index> products;
    Vector parameters;
    double smoothing;
  };

  /// A rough operation count.
  static double cost(Index products);

  QuadraticBound(const Problem& problem, const Centre& centre)
      : problem_(problem), centre_(centre) {}

  /// Stops early once under `cutoff`, or with little left to gain on it.
  const NodeBound& evaluate(const Decisions& partial, const Start* from, double cutoff);
  std::shared_ptr<const Start> start() const { return start_; }

  /// The function to minimize for a node. Its sites are the products that are not fixed out.
  QuadraticDual relax(const Decisions& partial);

 private:
  Vector extreme_looks(const Vector& offered, const Vector& load) const;
  Vector inherit(const Start& from, Vector parameters) const;
  void certify(const QuadraticDual& dual, const Vector& parameters);

  const Problem& problem_;
  const Centre& centre_;
  std::vector<Index> products_;
  NodeBound found_;
  std::shared_ptr<const Start> start_;
};

}  // namespace overchoice::chain
