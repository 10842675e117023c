"""Seeded low-rank instances, and their answers by enumeration."""

from dataclasses import dataclass, field

import numpy as np

from overchoice._core import search
from overchoice.models import LowRankMarkovChain

ALPHAS = (0.0, 0.3, 1.0, 3.0, 8.0, 30.0)


@dataclass
class Instance:
    model: LowRankMarkovChain
    prices: np.ndarray
    include: list = field(default_factory=list)
    exclude: list = field(default_factory=list)
    min_products: int = 0
    max_products: int | None = None
    rows: list = field(default_factory=list)  # of (coefficients, lower, upper)

    @property
    def n(self):
        return self.model.n_products

    def limits(self):
        most = self.n if self.max_products is None else self.max_products
        matrix = np.array([row[0] for row in self.rows], dtype=float).reshape(-1, self.n)
        lower, upper = (np.array([row[i] for row in self.rows], dtype=float) for i in (1, 2))
        return self.min_products, most, matrix, lower, upper

    def constraints(self):
        products = np.arange(self.n)
        fixed = np.isin(products, self.include), np.isin(products, self.exclude)
        return search.Constraints(*fixed, *self.limits())

    def allows(self, masks):
        least, most, matrix, lower, upper = self.limits()
        sizes, totals = masks.sum(axis=1), masks @ matrix.T
        return (
            masks[:, self.include].all(axis=1)
            & ~masks[:, self.exclude].any(axis=1)
            & (least <= sizes)
            & (sizes <= most)
            & ((lower <= totals) & (totals <= upper)).all(axis=1)
        )

    def allowed_sets(self):
        masks = (np.arange(2**self.n)[:, None] >> np.arange(self.n) & 1).astype(bool)
        return masks[self.allows(masks)]

    def optimum(self):
        masks = self.allowed_sets()
        return self.model.revenue(masks, self.prices).max() if len(masks) else -np.inf

    def solve(self, solver, epsilon=1e-9, *, time_limit=60.0, memory=2**30, threads=1, **more):
        settings = search.Settings(epsilon, time_limit, memory, **more)
        return solver(self.model.core, self.prices, self.constraints(), settings, threads)


def typical(n, rank, seed=0, alpha=None, **constraints):
    """Simulated products that all differ, with an exit from every factor."""
    rng = np.random.default_rng(seed)
    u = rng.dirichlet(np.full(rank, 0.5), n)
    v = rng.lognormal(size=(n, rank))
    v *= rng.uniform(0.7, 0.95, rank) / v.sum(axis=0)
    arrival = rng.dirichlet(np.full(n, 2.0))
    model = LowRankMarkovChain(arrival, u, v, np.log(n) if alpha is None else alpha)
    return Instance(model, rng.lognormal(2.0, 0.5, n), **constraints)


def awkward_model(rng, n, rank):
    u = rng.dirichlet(np.full(rank, 0.5), n)
    v = rng.lognormal(size=(n, rank))
    arrival = rng.dirichlet(np.full(n, 2.0)) * rng.choice([1.0, 0.6])
    if rng.random() < 0.4:  # zero entries
        u *= (rng.random(u.shape) < 0.6) | (u == u.max(axis=1, keepdims=True))
        v *= rng.random(v.shape) < 0.6
        arrival *= rng.random(n) < 0.7
    if rng.random() < 0.15:  # groups that never meet
        u = np.eye(rank)[rng.integers(rank, size=n)]
        v *= u
    if rng.random() < 0.1:  # twins
        u[n // 2 :], v[n // 2 :], arrival[:] = u[0], v[0], 1 / n
    u /= u.sum(axis=1, keepdims=True)
    stay = rng.uniform(0.7, 0.95, rank)
    stay[rng.random(rank) < rng.choice([0.0, 0.0, 0.5, 1.0])] = rng.choice([1.0, 1.0, 0.999])
    v *= stay / np.where(v.any(axis=0), v.sum(axis=0), 1.0)
    scale = 10.0 ** rng.integers(-40, 40, rank) if rng.random() < 0.3 else 1.0
    return LowRankMarkovChain(arrival, u * scale, v / scale, rng.choice(ALPHAS))


def awkward_prices(rng, n):
    prices = rng.lognormal(2.0, 0.5, n)
    kinds = [prices, prices - 7.0, np.ones(n), np.round(prices / 5) - 1, -prices, prices * 1e-90]
    return kinds[rng.choice(len(kinds), p=[0.45, 0.25, 0.1, 0.1, 0.05, 0.05])]


def awkward_rows(rng, n):
    rows = []
    if rng.random() < 0.25:  # shelf space
        widths = rng.uniform(0.5, 3.0, n) * rng.choice([1.0, 1e6])
        rows.append((widths, -np.inf, widths.sum() * rng.uniform(0.1, 0.6)))
    if rng.random() < 0.2:  # quotas
        groups = rng.integers(3, size=n)
        rows += [(groups == g, rng.integers(2), rng.integers(1, 4)) for g in range(3)]
    if rng.random() < 0.15:  # mixed signs, often an equality
        lower = rng.integers(-2, 3)
        rows.append((rng.integers(-2, 3, n), lower, lower + rng.choice([0, 1, np.inf])))
    return rows


def awkward(seed, most_products=14, most_rank=4):
    """A small instance with any mix of zeros, traps, losses and constraints."""
    rng = np.random.default_rng(seed)
    n, rank = rng.integers(1, most_products + 1, 2).max(), rng.integers(1, most_rank + 1)
    instance = Instance(awkward_model(rng, n, rank), awkward_prices(rng, n))
    instance.rows = awkward_rows(rng, n)
    order = rng.permutation(n).tolist()
    if rng.random() < 0.25:
        instance.include = order[: rng.integers(1, 3)]
    if rng.random() < 0.2:
        instance.exclude = order[2 : rng.integers(3, 6)]
    if rng.random() < 0.25:
        instance.min_products = int(rng.integers(n + 1))
    if rng.random() < 0.3:
        instance.max_products = int(rng.integers(instance.min_products, n + 1))
    return instance


def check(instance, solution, optimum, epsilon):
    """Everything that a solution promises."""
    if optimum == -np.inf:
        assert (solution.stop, solution.revenue, len(solution.mask)) == ("finished", -np.inf, 0)
        return
    rounding = 1e-11 * (instance.model.probabilities(solution.mask) @ np.abs(instance.prices))
    assert instance.allows(solution.mask[None])[0]
    assert (
        abs(solution.revenue - instance.model.revenue(solution.mask, instance.prices)) <= rounding
    )
    assert solution.upper_bound >= optimum - rounding
    if solution.stop == "finished":
        assert search.relative_gap(solution.revenue, solution.upper_bound) <= epsilon
