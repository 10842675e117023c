"""Both searches keep every promise on small instances of every awkward kind."""

import numpy as np
import pytest

from overchoice._core.low_rank_search import exact, fptas
from overchoice.models import LowRankMarkovChain
from overchoice.optimization import optimize
from tests.optimization.low_rank.instances import Instance, awkward, check, typical

EPSILONS = (1e-9, 1e-9, 1e-3, 0.05, 0.5)


def solve_both(instance, epsilon=1e-9):
    optimum = instance.optimum()
    for solver in (exact, fptas):
        solution = instance.solve(solver, epsilon)
        assert solution.stop == "finished"
        check(instance, solution, optimum, epsilon)


def solve_seeds(seeds, **sizes):
    for seed in seeds:
        try:
            solve_both(awkward(seed, **sizes), EPSILONS[seed % len(EPSILONS)])
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise


@pytest.mark.parametrize("first", range(0, 2000, 500))
def test_awkward_instances(first):
    solve_seeds(range(first, first + 500))


@pytest.mark.slow
def test_many_more_awkward_instances():
    solve_seeds(range(2000, 8000))


def test_high_ranks():
    solve_seeds(range(40), most_products=12, most_rank=24)


@pytest.mark.parametrize(("rank", "alpha"), [(1, 3.0), (2, 1.0), (2, 8.0), (3, 3.0)])
def test_sizes_at_which_the_box_is_split(rank, alpha):
    instance = typical(17, rank, seed=rank, alpha=alpha)
    solve_both(instance)
    assert min(instance.solve(solver).splits for solver in (exact, fptas)) > 0


@pytest.mark.parametrize("seed", range(10))
def test_more_rows_than_get_a_multiplier_at_once(seed):
    rng = np.random.default_rng(seed)
    rows = [(rng.uniform(0, 1, 13) ** 3, -np.inf, rng.uniform(1.0, 2.0)) for _ in range(200)]
    solve_both(typical(13, 2, seed, alpha=1.0, rows=rows, min_products=2))


@pytest.mark.parametrize("alpha", [30.0, 300.0, 1e5])
@pytest.mark.parametrize("include", [[], [3]])
def test_no_exit_and_almost_no_stopping(alpha, include):
    base = typical(10, 2)
    model = base.model
    endless = LowRankMarkovChain(model.arrival, model.u, model.v / model.v.sum(axis=0), alpha)
    solve_both(Instance(endless, base.prices, include=include, min_products=2))


@pytest.mark.parametrize("scale", [1e-250, 1e90])
def test_prices_of_any_magnitude(scale):
    instance = typical(12, 2, max_products=4)
    instance.prices *= scale
    solve_both(instance)


def test_a_trapped_customer_buys_nothing():
    # Products 0 and 1 lead only to each other and may not be offered; product 2 stands alone.
    u = np.array([[1.0, 0.0], [1.0, 0.0], [0.0, 0.0]])
    v = np.array([[0.5, 0.0], [0.5, 0.0], [0.0, 0.0]])
    model = LowRankMarkovChain([0.3, 0.3, 0.4], u, v, 1.0)
    solution = Instance(model, np.array([9.0, 9.0, 2.0]), exclude=[0, 1]).solve(exact)
    assert solution.mask.tolist() == [False, False, True]
    assert solution.upper_bound == pytest.approx(0.4 * 2.0 * np.exp(-1.0), rel=1e-9)


def test_only_the_fptas_fills_states():
    instance = typical(17, 2, seed=2, alpha=1.0)
    assert instance.solve(fptas).states > 0 == instance.solve(exact).states


@pytest.mark.parametrize(("rank", "seed"), [(2, 0), (2, 2), (3, 0)])
def test_equal_prices_do_not_hold_the_search_in_a_wide_box(rank, seed):
    model = typical(100, rank, seed).model
    best, near = (
        optimize(model, method=m, epsilon=1e-3, time_limit=60) for m in ("exact", "fptas")
    )
    assert best.nodes < 10_000
    assert best.gap <= 1e-3
    assert near.revenue <= best.upper_bound
