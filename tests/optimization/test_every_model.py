"""Every model, method and kind of constraint, held against enumeration."""

from collections import Counter

import numpy as np
import pytest

import overchoice as oc
from tests.optimization.instances import (
    ROW_RULES,
    SIZE_RULES,
    Instance,
    for_each_seed,
    random_chain,
    random_mixture,
    random_prices,
    random_rank_one,
    random_rules,
)

KINDS = ["gmnl", 1, 2, 3, 4, 7, "general", "mixture"]


def instance(rng, kind, largest):
    n = int(rng.integers(1, largest + 1))
    if kind == "gmnl":
        model = random_rank_one(rng, n)
    elif kind == "mixture":
        model = random_mixture(rng, n)
    else:
        model = random_chain(rng, n, None if kind == "general" else kind)
    return Instance(model, random_prices(rng, n), random_rules(rng, n, SIZE_RULES + ROW_RULES))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("seeds", "largest"),
    [(range(40), 10), pytest.param(range(40, 940), 14, marks=pytest.mark.slow)],
)
def test_the_set_is_allowed_and_the_bound_holds(kind, seeds, largest):
    statuses = Counter()

    def check(rng):
        problem = instance(rng, kind, largest)
        runs = [("auto", None), ("exact", rng.choice([0.3, 0.05, 0.001])), ("local", None)]
        if isinstance(kind, int):
            runs.append(("fptas", rng.choice([0.3, 0.05])))
        for method, epsilon in runs:
            answer = problem.check(method, epsilon)
            statuses[answer.status if answer else "infeasible"] += 1

    for_each_seed(seeds, check)
    assert {"optimal", "within_epsilon", "infeasible"} <= set(statuses)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"memory_limit": 1024}])
def test_the_bound_holds_at_a_limit(kind, limit):
    def check(rng):
        problem = instance(rng, kind, 11)
        problem.rules.pop("constraints", None)
        problem.check("exact", **limit)

    for_each_seed(range(40), check)


@pytest.mark.parametrize("method", ["auto", "exact", "fptas", "local"])
@pytest.mark.parametrize("form", ["low rank", "dense"])
def test_a_chain_of_rank_one_gets_the_rank_one_solver(form, method):
    rng = np.random.default_rng(0)
    n = 300
    v, prices = 0.9 * rng.dirichlet(np.ones(n)), rng.lognormal(2, 0.5, n)
    if form == "dense":
        chain = oc.GeneralizedMarkovChain(v, np.tile(v, (n, 1)), 6.0)
    else:
        chain = oc.LowRankMarkovChain(v, np.ones((n, 1)), v[:, None], 6.0)
    expected = oc.optimize(oc.GeneralizedMNL.from_attractions(v, 6.0), prices, method=method)
    answer = oc.optimize(chain, prices, method=method)
    assert (answer.products, answer.status) == (expected.products, expected.status)
    assert answer.nodes == expected.nodes
    assert answer.revenue == chain.revenue(answer.mask, prices)


def test_the_classical_chain_is_solved_exactly_at_any_size():
    rng = np.random.default_rng(1)
    n = 400
    transitions = 0.9 * rng.dirichlet(np.full(n, 0.05), n)
    arrival, prices = rng.dirichlet(np.ones(n)), rng.lognormal(2, 0.5, n)
    values = prices
    for _ in range(400):
        values = np.maximum(prices, transitions @ values)
    answer = oc.optimize(oc.GeneralizedMarkovChain(arrival, transitions), prices)
    assert answer.status == "optimal"
    assert answer.revenue == pytest.approx(arrival @ values, rel=1e-10)


def test_auto_leaves_a_large_general_chain_to_local_search():
    rng = np.random.default_rng(2)
    n = 210
    model = oc.GeneralizedMarkovChain(np.full(n, 1 / n), 0.9 * rng.dirichlet(np.ones(n), n), 5.0)
    answer = oc.optimize(model, rng.lognormal(2, 0.5, n), max_products=3)
    assert (answer.method, answer.status, answer.size) == ("local", "heuristic", 3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_thread_count_changes_nothing(kind):
    def check(rng):
        n = 18
        make = {"gmnl": random_rank_one, "general": random_chain, "mixture": random_mixture}
        model = make[kind](rng, n) if kind in make else random_chain(rng, n, kind)
        prices = rng.lognormal(2, 0.5, n)
        for method in ["exact", "local"] + ["fptas"] * (kind not in ("general", "mixture")):
            options = {"method": method, "epsilon": 0.02, "max_products": 6}
            one, three = (oc.optimize(model, prices, threads=t, **options) for t in (1, 3))
            assert one.to_dict() == three.to_dict()

    for_each_seed(range(2), check)
