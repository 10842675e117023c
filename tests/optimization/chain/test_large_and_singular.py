"""The general-chain search where enumeration cannot follow, or rounding could mislead it."""

import numpy as np
import pytest

import overchoice as oc
from tests.models import reference


@pytest.mark.parametrize(
    ("chain", "n"), [(reference.random_chain, 320), (reference.random_sparse_chain, 600)]
)
@pytest.mark.parametrize("method", ["auto", "exact", "local"])
def test_the_classical_chain_matches_value_iteration(chain, n, method):
    rng = np.random.default_rng(0)
    arrival, transitions = chain(rng, n)
    prices = rng.normal(5, 4, n)
    values = np.zeros(n)
    for _ in range(200):
        values = np.maximum(prices, transitions @ values)
    best = oc.optimize(oc.GeneralizedMarkovChain(arrival, transitions), prices, method=method)
    assert (best.status, best.nodes) == ("optimal", 1)
    assert best.revenue == pytest.approx(arrival @ values, rel=1e-11)


@pytest.mark.parametrize("max_products", [None, 20])
def test_local_search_on_a_large_sparse_chain_beats_price_order(max_products):
    rng, n = np.random.default_rng(1), 400
    model = oc.GeneralizedMarkovChain(*reference.random_sparse_chain(rng, n), 3.0)
    prices = rng.lognormal(2, 0.5, n)
    best = oc.optimize(model, prices, method="local", max_products=max_products)
    dearest = np.argsort(np.argsort(-prices)) < np.arange(1, (max_products or n) + 1)[:, None]
    assert best.size <= (max_products or n)
    assert best.upper_bound >= best.revenue > 1.05 * model.revenue(dearest, prices).max()


def test_a_loss_of_one_part_in_ten_trillion_a_step_still_counts():
    # Customers circle between 0 and 1, and buy the dearer 1 with probability exp(-36) a turn.
    # Offering 0 as well would catch them all, at a price that is lower by a millionth.
    transitions = [[0, 0, 1, 0], [0, 0.9, 0, 0.1], [0, 1, 0, 0], [1, 0, 0, 0]]
    model = oc.GeneralizedMarkovChain([1, 0, 0, 0], transitions, 40)
    best = oc.optimize(model, [1, 1 + 1e-6, 0, 0], method="local")
    assert best.upper_bound >= model.revenue([1], [1, 1 + 1e-6, 0, 0]) > 1


def test_a_product_that_earns_nothing_can_push_customers_past_a_forced_one():
    model = oc.GeneralizedMarkovChain([0, 1, 0], [[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]], 2)
    prices = [0, 0, 2]
    best = oc.optimize(model, prices, include=[1, 2])
    assert best.products == (0, 1, 2)
    assert best.revenue > model.revenue([1, 2], prices)


def test_a_memory_limit_leaves_a_valid_bound():
    rng = np.random.default_rng(2)
    model = oc.GeneralizedMarkovChain(*reference.random_chain(rng, 24), 3.0)
    prices = rng.lognormal(2, 0.5, 24)
    cut_short = oc.optimize(model, prices, memory_limit=1024)
    assert (cut_short.status, cut_short.limit) == ("limit", "memory_limit")
    assert cut_short.upper_bound > oc.optimize(model, prices).revenue


def test_a_trap_with_a_negligible_leak_is_refused():
    rows = np.array([[1, 1e-200, 0], [0, 1, 0], [0, 0, 0.5]])
    for model in (
        oc.GeneralizedMarkovChain([1, 0, 0], rows),
        oc.LowRankMarkovChain([1, 0, 0], rows, np.eye(3)),
    ):
        with pytest.raises(oc.InputError, match="product 0 can reach no exit"):
            oc.optimize(model, [1, 2, 3])
    rows[0], rows[1] = [0.5, 1e-200, 0.5], [1, 0, 0]
    assert oc.optimize(oc.GeneralizedMarkovChain([1, 0, 0], rows), [1, 2, 3]).revenue == 3
