"""Seeded problems that are small enough to enumerate, and the check that every answer must pass."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import overchoice as oc

SIZE_RULES = ("max_products", "min_products", "include", "exclude")
ROW_RULES = ("shelf_space", "group_quotas", "linear")


@cache
def all_masks(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)


def rank_one_revenues(model, prices, masks):
    """The closed form in plain NumPy."""
    weight = masks @ model.weights
    with np.errstate(over="ignore"):
        denominator = weight + np.exp(model.overload * weight)
    return (1 - model.never_buy) * (masks @ (model.weights * prices)) / denominator


@dataclass
class Instance:
    model: oc.ChoiceModel
    prices: np.ndarray
    rules: dict

    @cached_property
    def revenues(self):
        masks = all_masks(self.model.n_products)
        if isinstance(self.model, oc.GeneralizedMNL):
            return rank_one_revenues(self.model, self.prices, masks)
        return self.model.revenue(masks, self.prices, threads=1)

    @cached_property
    def allowed(self):
        masks = all_masks(self.model.n_products)
        sizes = masks.sum(axis=1)
        allowed = sizes <= self.rules.get("max_products", np.inf)
        allowed &= sizes >= self.rules.get("min_products", 0)
        allowed &= masks[:, self.rules.get("include", [])].all(axis=1)
        allowed &= ~masks[:, self.rules.get("exclude", [])].any(axis=1)
        for rows in self.rules.get("constraints", []):
            totals = masks @ sparse.csr_array(rows.A).toarray().T
            allowed &= ((totals >= rows.lb - 1e-10) & (totals <= rows.ub + 1e-10)).all(axis=1)
        return allowed

    def check(self, method, epsilon=None, **options):
        """Solve, and hold the answer against enumeration. None if nothing is feasible."""
        options.update(self.rules, method=method, epsilon=epsilon)
        if not self.allowed.any():
            with pytest.raises(oc.InfeasibleError):
                oc.optimize(self.model, self.prices, **options)
            return None
        answer = oc.optimize(self.model, self.prices, **options)
        position = answer.mask @ 2 ** np.arange(len(answer.mask))
        best = self.revenues[self.allowed].max()
        noise = 1e-11 * abs(best) + 1e-300
        if self.prices.min() < 0:  # Gains and losses may cancel.
            noise += 1e-13 * self.model.revenue(answer.mask, np.abs(self.prices))
        assert self.allowed[position]
        assert answer.products == tuple(np.flatnonzero(answer.mask))
        assert answer.revenue == pytest.approx(self.revenues[position], rel=1e-11, abs=noise)
        assert answer.upper_bound >= best - noise
        assert answer.upper_bound >= answer.revenue
        scale = max(abs(answer.revenue), abs(answer.upper_bound))
        assert answer.gap * scale == pytest.approx(
            answer.upper_bound - answer.revenue, rel=1e-14, abs=noise
        )
        promised = {"optimal": 1e-9, "within_epsilon": epsilon or 0.05}.get(answer.status)
        if promised is not None:
            assert answer.gap <= promised
            assert best - answer.revenue <= promised * max(abs(best), abs(answer.revenue)) + noise
        if method != "local" and not {"time_limit", "memory_limit"} & set(options):
            assert answer.status == "optimal" or (promised and (epsilon or method == "fptas"))
        return answer


def random_prices(rng, n):
    kind = rng.integers(8)
    if kind == 0:
        return np.ones(n)
    if kind == 1:
        return rng.integers(-1, 4, n).astype(float)
    if kind == 2:
        return rng.normal(0.5, 2, n)
    if kind == 3:
        return -rng.lognormal(0, 1, n) if rng.random() < 0.5 else rng.uniform(1, 1.01, n)
    return rng.lognormal(2, 0.5, n)


def random_rank_one(rng, n):
    weights = [
        rng.lognormal(0, 1, n),
        rng.lognormal(0, 4, n),
        rng.integers(1, 4, n).astype(float),
        rng.uniform(1, 1.001, n),
        rng.integers(1, 100, n) / 100,
        np.ones(n),
    ][rng.integers(6)]
    if rng.random() < 0.2:
        weights[rng.random(n) < 0.3] = 0
    never_buy = rng.choice([0, 0, 0.3])
    if rng.random() < 0.5:
        alpha = rng.choice([0, 0.5, 1, 2, 3, 5, 10, 20, 50])
        attractions = rng.uniform(0.3, 0.999) * weights / max(weights.sum(), 1)
        return oc.GeneralizedMNL.from_attractions(attractions, alpha, never_buy=never_buy)
    overload = rng.choice([0, 1e-12, 0.3, 1, 3, 10, 30, 3000]) / max(weights.sum(), 1)
    if rng.random() < 0.3:
        weights[rng.integers(n)] = 10.0 ** rng.integers(3, 25)
    return oc.GeneralizedMNL(weights, overload, never_buy=never_buy)


def _thinned(rng, values):
    return values * (rng.random(values.shape) < 0.6) if rng.random() < 0.4 else values


def _stochastic(rng, rows):
    """Rows that sum to under one, or to exactly one where there is to be no exit."""
    kept = np.ones(len(rows)) if rng.random() < 0.2 else rng.uniform(0.6, 0.97, len(rows))
    return rows * (kept / np.maximum(rows.sum(axis=1), 1e-300))[:, None]


def random_chain(rng, n, rank=None):
    """A low-rank chain, or with no rank a general one, dense or sparse."""
    arrival = _thinned(rng, rng.dirichlet(np.full(n, 2.0))) * rng.choice([1, 0.9])
    alpha = rng.choice([0, 0.5, 1, 2, 4, 8, 30])
    if rank is None:
        transitions = _stochastic(rng, _thinned(rng, rng.lognormal(0, 1.5, (n, n))))
        given = sparse.csr_array(transitions) if rng.random() < 0.3 else transitions
        return oc.GeneralizedMarkovChain(arrival, given, alpha)
    u = _thinned(rng, rng.dirichlet(np.full(rank, 0.5), n))
    v = _stochastic(rng, _thinned(rng, rng.lognormal(0, 1, (rank, n)))).T
    return oc.LowRankMarkovChain(arrival, u, v, alpha)


def random_mixture(rng, n):
    """Of logits alone, or with chains and other mixtures among them."""
    kinds = rng.choice(
        ["logit", "low rank", "general", "mixture"],
        rng.integers(1, 7),
        p=[[1, 0, 0, 0], [0.5, 0.2, 0.22, 0.08]][rng.integers(2)],
    )
    make = {
        "logit": random_rank_one,
        "low rank": lambda rng, n: random_chain(rng, n, int(rng.integers(1, 4))),
        "general": random_chain,
        "mixture": random_mixture,
    }
    shares = rng.dirichlet(np.ones(len(kinds))) * rng.choice([1, 0.7])
    shares[1:] *= rng.random(len(kinds) - 1) < 0.9
    return oc.Mixture([make[kind](rng, n) for kind in kinds], shares)


def random_rules(rng, n, kinds):
    """Each of `kinds` with a chance of one in three. Together they are now and then infeasible."""
    rules, rows = {}, []
    order = rng.permutation(n).tolist()
    chosen = [kind for kind in kinds if rng.random() < 1 / 3]
    if "max_products" in chosen:
        rules["max_products"] = int(rng.integers(n + 1))
    if "min_products" in chosen:
        rules["min_products"] = int(rng.integers(rules.get("max_products", n) + 1))
    if "include" in chosen:
        rules["include"] = order[: rng.integers(1, 3)]
    if "exclude" in chosen:
        rules["exclude"] = order[2 : rng.integers(3, 5)]
    if "shelf_space" in chosen:
        sizes = rng.integers(1, 9, n) / rng.choice([1, 10])
        rows.append(oc.shelf_space(sizes, round(sizes.sum() * rng.uniform(0.2, 0.8), 1)))
    if "group_quotas" in chosen:
        at_most, at_least = [(2, None), (None, 1), (2, 1), (1, 1)][rng.integers(4)]
        rows.append(oc.group_quotas(rng.integers(3, size=n), at_most=at_most, at_least=at_least))
    if "linear" in chosen:
        matrix = rng.integers(-2, 3, (2, n)) if rng.random() < 0.5 else rng.normal(size=(2, n))
        totals = matrix @ (rng.random(n) < 0.5)
        lower, upper = (
            totals - rng.choice([0, 1, np.inf], 2),
            totals + rng.choice([0, 1, np.inf], 2),
        )
        given = sparse.csr_array(matrix) if rng.random() < 0.3 else matrix
        rows.append(LinearConstraint(given, lower, upper))
    return {**rules, "constraints": rows} if rows else rules


def for_each_seed(seeds, check):
    for seed in seeds:
        try:
            check(np.random.default_rng(seed))
        except (Exception, pytest.fail.Exception) as error:
            error.add_note(f"seed {seed}")
            raise
