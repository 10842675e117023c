"""Each bound of a general chain, and searches that are large enough to need them."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import overchoice as oc
from overchoice._core import chain_search
from overchoice.optimization.rules import Rules
from tests.optimization.instances import (
    ROW_RULES,
    SIZE_RULES,
    Instance,
    all_masks,
    for_each_seed,
    random_chain,
    random_prices,
    random_rules,
)


def first_bounds(model, prices, centre, **rules):
    given = dict.fromkeys([*SIZE_RULES, "constraints"]) | rules
    read = Rules.read(model, **given, memory_limit=2**30)
    return chain_search.bounds(model.core, prices, read.core, centre.astype(float))


def dense(rng, n, alpha):
    transitions = rng.dirichlet(np.full(n, 0.5), n) * rng.uniform(0.7, 0.95, (n, 1))
    return oc.GeneralizedMarkovChain(rng.dirichlet(np.full(n, 2.0)), transitions, alpha)


@pytest.mark.parametrize(
    "seeds", [range(250), pytest.param(range(250, 10_000), marks=pytest.mark.slow)]
)
def test_each_bound_holds_with_and_without_each_product(seeds):
    checked = Counter()

    def check(rng):
        n = int(rng.integers(2, 12))
        model = random_chain(rng, n)
        if rng.random() < 0.3:
            model = oc.GeneralizedMarkovChain(model.arrival, model.transitions)
        rules = random_rules(rng, n, SIZE_RULES + ROW_RULES)
        problem, masks = Instance(model, random_prices(rng, n), rules), all_masks(n)
        if not problem.allowed.any():
            return
        revenues = np.where(problem.allowed, problem.revenues, -np.inf)
        centre = (
            revenues.argmax() if rng.random() < 0.7 else rng.choice(np.flatnonzero(problem.allowed))
        )
        free = np.setdiff1d(np.arange(n), rules.get("include", []) + rules.get("exclude", []))
        noise = 1e-11 * np.abs(problem.revenues).max()
        bounds = first_bounds(model, problem.prices, masks[centre], **rules)
        for name, (value, if_in, if_out) in bounds.items():
            checked[name] += np.isfinite(value)
            assert value >= revenues.max() - noise, name
            for j in free:
                assert if_in[j] >= revenues[masks[:, j]].max() - noise, name
                assert if_out[j] >= revenues[~masks[:, j]].max() - noise, name

    for_each_seed(seeds, check)
    assert min(checked["flow"], checked["quadratic"]) > len(seeds) / 12


def test_the_quadratic_bound_is_tight_where_the_stopping_bound_is_not():
    rng = np.random.default_rng(0)
    model, prices = dense(rng, 40, 3.0), rng.lognormal(2, 0.5, 40)
    best = oc.optimize(model, prices, method="local")
    bounds = first_bounds(model, prices, best.mask)
    assert bounds["quadratic"][0] < 1.04 * best.revenue < 1.2 * best.revenue < bounds["stopping"][0]


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 60), marks=pytest.mark.slow)])
def test_a_long_search_agrees_with_the_low_rank_one_on_any_threads(seeds):
    def check(rng):
        n, rank = 36, 3
        v = 0.85 * rng.dirichlet(np.full(n, 3.0), rank).T
        arrival, u = rng.dirichlet(np.full(n, 5.0)), rng.dirichlet(np.ones(rank), n)
        factored = oc.LowRankMarkovChain(arrival, u, v, rng.choice([2, 3, 4]))
        model = oc.GeneralizedMarkovChain(arrival, factored.transitions, factored.alpha)
        shelf = oc.shelf_space(rng.integers(1, 5, n), 20)
        rules = [{}, {"include": [0], "max_products": 9}, {"constraints": shelf}][rng.integers(3)]
        options = {"prices": rng.lognormal(2, 0.3, n), "method": "exact", **rules}
        one, three = (oc.optimize(model, threads=threads, **options) for threads in (1, 3))
        assert one.to_dict() == three.to_dict()
        assert one.status == "optimal"
        assert one.revenue == pytest.approx(oc.optimize(factored, **options).revenue, rel=2e-9)

    for_each_seed(seeds, check)


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 200), marks=pytest.mark.slow)])
def test_the_classical_chain_with_a_size_limit_agrees_with_highs(seeds):
    def check(rng):
        n, most = 30, int(rng.integers(3, 9))
        links = rng.exponential(size=(n, n)) * (rng.random((n, n)) < rng.choice([0.1, 0.3]))
        links *= 0.85 / np.maximum(links.sum(axis=1, keepdims=True), 1e-9)
        arrival, prices, eye = rng.dirichlet(np.ones(n)), rng.lognormal(2, 0.5, n), np.eye(n)
        looks = np.linalg.solve(eye - links.T, n * arrival)
        # The variables are what is offered, the sales, and the passes.
        rows = [
            LinearConstraint(np.hstack([0 * eye, eye, eye - links.T]), n * arrival, n * arrival),
            LinearConstraint(np.hstack([-np.diag(looks), eye, 0 * eye]), ub=0),
            LinearConstraint(np.repeat([1, 0, 0], n), ub=most),
        ]
        found = milp(
            -np.kron([0, 1, 0], prices),
            constraints=rows,
            integrality=np.repeat([1, 0, 0], n),
            bounds=Bounds(0, np.repeat([1, np.inf, np.inf], n)),
            options={"mip_rel_gap": 1e-7},
        )
        model = oc.GeneralizedMarkovChain(arrival, sparse.csr_array(links))
        best = oc.optimize(model, prices, max_products=most)
        assert best.status == "optimal"
        assert best.revenue == pytest.approx(-found.fun / n, rel=1e-5)

    for_each_seed(seeds, check)
