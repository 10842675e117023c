"""The rank-one solvers, against enumeration and against answers known by other means."""

import itertools
import re

import numpy as np
import pytest
from scipy.optimize import linprog

import overchoice as oc
from tests.optimization.instances import (
    ROW_RULES,
    SIZE_RULES,
    Instance,
    for_each_seed,
    random_prices,
    random_rank_one,
    random_rules,
    rank_one_revenues,
)


def instance(rng, kinds, largest=12):
    n = int(rng.integers(1, largest + 1))
    return Instance(random_rank_one(rng, n), random_prices(rng, n), random_rules(rng, n, kinds))


def seeds(quick, full):
    return pytest.mark.parametrize(
        "seeds", [range(quick), pytest.param(range(quick, full), marks=pytest.mark.slow)]
    )


@seeds(2000, 20_000)
def test_exact_matches_enumeration(seeds):
    def check(rng):
        instance(rng, SIZE_RULES).check("exact", [None, None, None, 0.02][rng.integers(4)])

    for_each_seed(seeds, check)


@seeds(300, 8000)
def test_exact_matches_enumeration_under_linear_constraints(seeds):
    for_each_seed(seeds, lambda rng: instance(rng, SIZE_RULES + ROW_RULES).check("exact"))


@seeds(1200, 12_000)
def test_fptas_loses_at_most_epsilon(seeds):
    tables = []

    def check(rng):
        problem = instance(rng, ("max_products", "include", "exclude"))
        answer = problem.check("fptas", rng.choice([0.5, 0.1, 0.01, 0.001]))
        tables.append(answer is not None and answer.nodes >= 64)

    for_each_seed(seeds, check)
    assert np.mean(tables) > 0.05, "the dynamic program hardly ran"


@seeds(200, 4000)
def test_near_subset_sums_match_enumeration(seeds):
    """Here the fractional bound is no help. Scant memory forces the rounds that merge states."""

    def check(rng):
        n = 13
        weights = rng.choice([1, 1, 2.2], n) * rng.uniform(1, rng.choice([1.01, 1.2, 3]), n)
        model = oc.GeneralizedMNL(weights, 1 / rng.uniform(0.5, 0.6 * weights.sum()))
        prices = rng.uniform(1, rng.choice([1, 1.001, 1.05]), n)
        problem = Instance(model, prices, random_rules(rng, n, SIZE_RULES))
        for epsilon in (None, 1e-6, 1e-4):
            problem.check("exact", epsilon, memory_limit=rng.choice([1024, 2048, 4096]))
        problem = Instance(model, prices, random_rules(rng, n, ("max_products", "include")))
        problem.check("fptas", rng.choice([0.02, 0.002]))

    for_each_seed(seeds, check)


def partition_model(numbers, alpha):
    """The paper's reduction: revenue reaches the target exactly if the numbers split evenly."""
    rest = 1 - 2 / alpha
    target = 1 / (1 + alpha * rest * np.exp(alpha * rest) * np.e)
    return oc.GeneralizedMNL.from_attractions(numbers / (numbers.sum() / 2 * alpha), alpha), target


def subset_sums(numbers, most=None):
    """The totals that at most `most` of the whole numbers can make."""
    reached = [1] * (1 if most is None else most + 1)  # a bit for each total, by size
    for number in numbers.tolist():
        if most is None:
            reached[0] |= reached[0] << number
        else:
            reached[1:] = [bits | fewer << number for fewer, bits in itertools.pairwise(reached)]
    return np.flatnonzero(np.array(list(bin(reached[-1])[:1:-1])) == "1")


@pytest.mark.parametrize("alpha", [2.5, 5, 50])
def test_the_partition_reduction_is_decided(alpha):
    verdicts = []

    def check(rng):
        numbers = rng.integers(1, 200, rng.integers(3, 25))
        model, target = partition_model(numbers, alpha)
        splits = numbers.sum() / 2 in subset_sums(numbers)
        answer = oc.optimize(model, method="exact")
        assert (2 * numbers[answer.mask].sum() == numbers.sum()) == splits
        assert (answer.upper_bound >= target * (1 - 1e-12)) == splits
        assert oc.optimize(model, method="fptas", epsilon=0.01).revenue >= 0.99 * answer.revenue
        verdicts.append(splits)

    for_each_seed(range(60), check)
    assert 10 < sum(verdicts) < 50


@pytest.mark.parametrize("most", [None, 7])
@pytest.mark.parametrize("n", [60, 400])
def test_equal_prices_on_a_grid_match_a_subset_sum_table(n, most):
    """Too many states for the first try, so this goes through the rounds that merge them."""

    def check(rng):
        cents = 2 * rng.integers(200, 900, n)
        model = oc.GeneralizedMNL(cents / 100, 100 / (2 * rng.integers(2000, 6000) + 1))
        weights = subset_sums(cents, most) / 100
        best = (weights / (weights + np.exp(np.minimum(model.overload * weights, 700)))).max()
        answer = oc.optimize(model, max_products=most, method="exact")
        assert answer.status == "optimal"
        assert best * (1 - 1e-9) <= answer.revenue <= best * (1 + 1e-12)
        assert answer.upper_bound >= best

    for_each_seed(range(3), check)


def test_nearly_equal_weights_are_settled_by_their_count():
    weights = np.sort(np.random.default_rng(0).uniform(1, 1.0001, 2000))
    model = oc.GeneralizedMNL(weights, 1 / 20.4)
    answer = oc.optimize(model, method="exact")
    assert answer.status == "optimal"
    assert answer.revenue == pytest.approx(model.revenue(range(1980, 2000)), rel=1e-9)


def test_identical_products_are_counted_and_not_enumerated():
    weights, prices = np.array([1.0, 0.7, 0.31]), np.array([5.0, 5.0, 5.0])
    model = oc.GeneralizedMNL(np.repeat(weights, 20_000), 1 / 9.333)
    counts = np.array(list(itertools.product(range(12), range(16), range(35))))
    best = rank_one_revenues(oc.GeneralizedMNL(weights, model.overload), prices, counts).max()
    answer = oc.optimize(model, np.repeat(prices, 20_000), method="exact")
    assert answer.revenue == pytest.approx(best, rel=1e-9)
    assert answer.nodes < 1_000_000


@pytest.mark.parametrize("max_products", [None, 3, 12, 500])
def test_clicks_on_a_large_catalog_reach_the_peak(max_products):
    model = oc.GeneralizedMNL(np.random.default_rng(1).lognormal(0, 1, 100_000), 1 / 90)
    answer = oc.optimize(model, max_products=max_products)
    assert answer.status == "optimal"
    assert answer.revenue == pytest.approx(90 / (90 + np.e), rel=1e-9)


def test_the_state_list_and_the_branching_agree_on_larger_problems():
    def check(rng):
        n, most = 150, int(rng.integers(2, 30))
        model = oc.GeneralizedMNL(rng.lognormal(0, 1, n), rng.choice([0.02, 0.1, 0.5]))
        prices = rng.lognormal(2, rng.choice([0.05, 0.5]), n)
        by_states = oc.optimize(model, prices, max_products=most, method="exact")
        row = oc.shelf_space(np.ones(n), most)
        by_branching = oc.optimize(model, prices, constraints=row, method="exact")
        assert by_states.revenue == pytest.approx(by_branching.revenue, rel=1e-9)
        rough = oc.optimize(model, prices, max_products=most, method="fptas", epsilon=0.01)
        assert 0.99 * by_states.revenue <= rough.revenue <= by_states.upper_bound
        assert rough.upper_bound >= by_states.revenue

    for_each_seed(range(25), check)


def test_mnl_with_a_size_limit_matches_its_linear_program():
    rng = np.random.default_rng(2)
    n, most = 300, 20
    weights, prices = rng.lognormal(-3, 1, n), rng.lognormal(2, 0.5, n)
    # The variables are the no-purchase probability and then each purchase probability over w.
    limits = np.vstack([np.c_[-np.ones(n), np.eye(n)], np.r_[-most, np.ones(n)]])
    program = linprog(
        -np.r_[0, weights * prices], limits, np.zeros(n + 1), [np.r_[1, weights]], [1]
    )
    answer = oc.optimize(oc.GeneralizedMNL(weights), prices, max_products=most)
    assert answer.revenue == pytest.approx(-program.fun, rel=1e-8)


@pytest.mark.parametrize("method", ["exact", "fptas", "local"])
def test_overload_in_the_thousands_gives_finite_answers(method):
    model = oc.GeneralizedMNL([3000.0, 2.0, 5000.0, 0.5], 1.0)
    prices = [100.0, 3.0, 500.0, 1.0]
    assert oc.optimize(model, prices, method=method).products == (1,)
    forced = oc.optimize(model, prices, include=[0], method=method)
    assert (forced.products, forced.revenue, forced.status) == ((0,), 0.0, "optimal")


def test_sets_are_told_apart_when_every_revenue_underflows():
    model = oc.GeneralizedMNL([3000.0, 2000.0, 5000.0], 1.0)
    assert oc.optimize(model, [9.0, 1.0, 99.0]).products == (1,)


def test_never_buy_scales_the_revenue_and_keeps_the_set():
    rng = np.random.default_rng(3)
    weights, prices = rng.lognormal(0, 1, 40), rng.lognormal(2, 0.5, 40)
    everyone = oc.optimize(oc.GeneralizedMNL(weights, 0.1), prices)
    some = oc.optimize(oc.GeneralizedMNL(weights, 0.1, never_buy=0.4), prices)
    assert some.products == everyone.products
    assert some.upper_bound == pytest.approx(0.6 * everyone.upper_bound, rel=1e-12)


def test_a_table_that_is_too_large_is_refused_with_an_epsilon_that_fits():
    rng = np.random.default_rng(4)
    model, prices = oc.GeneralizedMNL(rng.lognormal(0, 1, 300), 0.2), rng.lognormal(2, 0.5, 300)
    with pytest.raises(oc.InputError, match=r"1024 MiB.*epsilon=.* would fit"):
        oc.optimize(model, prices, method="fptas", epsilon=1e-8)
    small = {"method": "fptas", "memory_limit": 1 << 20}
    with pytest.raises(oc.InputError, match="would fit") as refusal:
        oc.optimize(model, prices, epsilon=1e-5, **small)
    epsilon = float(re.search(r"epsilon=(\S+) would fit", str(refusal.value))[1])
    assert oc.optimize(model, prices, epsilon=epsilon, **small).gap <= epsilon
    with pytest.raises(oc.InputError, match="would fit"):
        oc.optimize(model, prices, epsilon=epsilon / 3, **small)
