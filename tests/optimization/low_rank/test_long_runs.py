"""Sizes past enumeration: limits, interrupts, progress and thread counts."""

import _thread
import signal
import threading

import numpy as np
import pytest

from overchoice._core.low_rank_search import exact, fptas
from overchoice.models import LowRankMarkovChain
from tests.optimization.low_rank.instances import Instance, check, typical

both = pytest.mark.parametrize("solver", [exact, fptas], ids=["exact", "fptas"])


def constrained(n, kind):
    rng = np.random.default_rng(1)
    groups = rng.integers(15, size=n)
    options = {
        "free": {},
        "size": {"max_products": 10},
        "forced": {"min_products": n // 2, "include": [0, 1], "exclude": [2, 3]},
        "shelf": {"rows": [(rng.uniform(0.5, 3.0, n), 0.0, 15.0)]},
        "quotas": {"rows": [(groups == g, 1, 2) for g in range(15)]},
    }
    return typical(n, 2, **options[kind])


@both
@pytest.mark.parametrize("kind", ["free", "size", "forced", "shelf", "quotas"])
def test_bounds_stay_tight_under_constraints(solver, kind):
    instance = constrained(200, kind)
    proven = instance.solve(exact, 1e-9)
    check(instance, proven, proven.revenue, 1e-9)
    solution = instance.solve(solver, 5e-3)
    assert (proven.stop, solution.stop) == ("finished", "finished")
    assert solution.nodes < 2000
    check(instance, solution, proven.revenue, 5e-3)

    neighbors = proven.mask ^ np.eye(200, dtype=bool)
    neighbors = neighbors[instance.allows(neighbors)]
    assert (instance.model.revenue(neighbors, instance.prices) <= proven.upper_bound).all()


def test_no_exit_with_forced_products_is_still_proven():
    base = typical(150, 2)
    model = base.model
    endless = LowRankMarkovChain(model.arrival, model.u, model.v / model.v.sum(axis=0), 5.0)
    solution = Instance(endless, base.prices, min_products=10).solve(exact, 1e-4)
    assert (solution.stop, solution.mask.sum()) == ("finished", 10)
    assert solution.nodes < 5000


def test_twins_are_not_told_apart():
    few = typical(5, 2, seed=1)
    parts = (few.model.arrival / 20, few.model.u, few.model.v / 20)
    model = LowRankMarkovChain(*(np.repeat(part, 20, axis=0) for part in parts), 5.0)
    solution = Instance(model, np.repeat(few.prices, 20)).solve(exact)
    assert solution.stop == "finished"
    assert solution.nodes < 20_000


@both
def test_the_thread_count_changes_nothing(solver):
    instance = typical(80, 3, max_products=12)
    one, *others = (instance.solve(solver, 1e-3, threads=threads) for threads in (1, 2, 5))
    assert one.nodes > 200
    for other in others:
        assert (other.revenue, other.upper_bound) == (one.revenue, one.upper_bound)
        assert (other.mask.tolist(), other.nodes) == (one.mask.tolist(), one.nodes)


@both
@pytest.mark.parametrize(
    ("limit", "stop"), [({"time_limit": 0.0}, "time_limit"), ({"memory": 20_000}, "memory_limit")]
)
def test_a_limit_leaves_a_set_and_a_valid_bound(solver, limit, stop):
    instance = typical(100, 3, min_products=3, max_products=15)
    solution = instance.solve(solver, **limit)
    assert solution.stop == stop
    assert np.isfinite(solution.upper_bound)
    check(instance, solution, instance.solve(exact).revenue, 1e-9)


@both
def test_the_highest_rank_stops_at_its_time_limit(solver):
    instance = typical(400, 64)
    solution = instance.solve(solver, time_limit=0.3)
    assert solution.stop == "time_limit"
    check(instance, solution, solution.revenue, 1e-9)


def test_a_start_is_kept_only_if_it_is_allowed():
    instance = typical(100, 2, max_products=15)
    best = instance.solve(exact)
    assert instance.solve(exact, time_limit=0.0, start=best.mask).revenue == best.revenue
    assert instance.solve(exact, time_limit=0.0, start=np.ones(100, bool)).mask.sum() <= 15


@both
def test_progress_closes_in_until_its_callback_raises(solver):
    reports = []

    def record(*report):
        reports.append(report)
        if len(reports) == 3:
            raise LookupError

    with pytest.raises(LookupError):
        typical(300, 7).solve(solver, progress=record)
    revenues, bounds, nodes = np.array(reports).T
    assert (np.diff([revenues, -bounds, nodes]) >= 0).all()
    assert revenues[-1] < bounds[-1]


@both
def test_an_interrupt_stops_the_search(solver):
    instance = typical(1000, 30)
    # A shell starts its background jobs deaf to interrupts.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            instance.solve(solver, time_limit=np.inf, threads=2)
    finally:
        timer.join()
        signal.signal(signal.SIGINT, previous)
