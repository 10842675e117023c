"""The compiled likelihoods against plain NumPy, and their gradients against finite differences."""

import numpy as np
import pytest

from overchoice import InputError
from overchoice._core import chain_likelihood as core
from overchoice.estimation.chains.forms import low_rank_parts, row_lengths
from overchoice.models.features import feature_parameters

NO_WEIGHTS = np.empty(0)


def random_visits(rng, n, count):
    """Sets in any order, some of them empty or full, with a choice and a weight each."""
    sets = [rng.permutation(n)[: rng.integers(n + 1)] for _ in range(count)]
    return sets, [rng.integers(-1, len(s)) for s in sets], rng.uniform(0, 3, count)


def tally(n_items, sets, choices, weights):
    offsets = np.cumsum([0, *map(len, sets)])
    return core.Tally(n_items, offsets, np.concatenate(sets), np.array(choices), weights)


def log_probability(arrival, transitions, alpha, offered, choice):
    x = np.zeros(len(arrival))
    x[offered] = 1
    stop = x * np.exp(-alpha * (1 - transitions @ (1 - x)))
    bought = stop * np.linalg.solve(np.eye(len(x)) - transitions.T * (1 - stop), arrival)
    return np.log(bought[offered[choice]] if choice >= 0 else 1 - bought.sum())


def case(kind, rng, n, count):
    """A kernel, its plain twin, a point, and a direction that keeps rows summing to one."""
    sets, choices, weights = random_visits(rng, n, count)
    if kind in ("features", "varying_features"):
        features, products = rng.normal(size=(3 * n, 2)), np.tile(np.arange(n), 3)
        shifts = [
            (kind != "features") * rng.integers(3, size=len(s)) * (t % 2)
            for t, s in enumerate(sets)
        ]
        versions = [s + n * shift for s, shift in zip(sets, shifts, strict=True)]
        pooled = tally(3 * n, versions, choices, weights)
        items = core.FeatureItems(n, features, products)

        def kernel(parameters, threads=1):
            return core.feature(pooled, items, parameters, True, threads)

        def chain(values, t):
            table = features[:n].copy()
            table[sets[t]] = features[versions[t]]
            return feature_parameters(table, *values.reshape(3, 2))

        values, direction = rng.normal(size=(2, 6))
    else:
        rank, pooled = (None if kind == "dense" else 3), tally(n, sets, choices, weights)

        def kernel(parameters, threads=1):
            if rank is None:
                return core.dense(pooled, parameters, True, threads)
            return core.low_rank(pooled, rank, parameters, True, threads)

        def chain(values, t):
            if rank is None:
                table = values.reshape(n + 1, n + 1)
                return table[n, :n], table[:n, :n]
            u, v, arrival = low_rank_parts(values, n, rank)
            return arrival[:n], u[:, :-1] @ v

        values, other = (
            np.concatenate([rng.dirichlet(np.full(size, 2.0)) for size in row_lengths(n, rank)])
            for _ in range(2)
        )
        direction = other - values

    def plain(parameters):
        return sum(
            weights[t] * log_probability(*chain(parameters[:-1], t), parameters[-1], s, choices[t])
            for t, s in enumerate(sets)
        )

    return kernel, plain, values, direction


KINDS = ("dense", "low_rank", "features", "varying_features")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [0.0, 0.7, 6.0])
@pytest.mark.parametrize("n", [1, 4, 9])
def test_value_and_gradient_match_plain_numpy(kind, alpha, n):
    kernel, plain, values, direction = case(kind, np.random.default_rng(n), n, 30)
    point = np.append(values, alpha)
    found = kernel(point)
    assert found.value == pytest.approx(plain(point), rel=1e-10)
    for along in (np.append(direction, 0), np.append(0 * direction, 1)):
        slope = (plain(point + 1e-6 * along) - plain(point - 1e-6 * along)) / 2e-6
        assert found.gradient @ along == pytest.approx(slope, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [0.0, 2.0])
def test_threads_do_not_change_a_bit(kind, alpha):
    kernel, _, values, _ = case(kind, np.random.default_rng(0), 21, 2500)
    one, three = (kernel(np.append(values, alpha), threads) for threads in (1, 3))
    assert one.value == three.value
    np.testing.assert_array_equal(one.gradient, three.gradient)
    np.testing.assert_array_equal(one.purchase, three.purchase)


@pytest.mark.parametrize("kind", KINDS)
def test_extreme_parameters_give_finite_answers(kind):
    kernel, _, values, _ = case(kind, np.random.default_rng(1), 6, 50)
    found = kernel(np.append(values * (1e4 if "features" in kind else 1), 1e5))
    assert np.isfinite(np.append(found.gradient, found.value)).all()


def test_visits_to_one_set_are_pooled_whatever_its_order():
    pooled = tally(3, [[2, 0], [0, 2], [1], [2, 0]], [0, 1, 0, -1], np.array([1, 2, 4, 8.0]))
    assert pooled.items.tolist() == [0, 2, 1]
    assert pooled.purchases.tolist() == [0, 3, 4]
    assert pooled.no_purchases.tolist() == [8, 0]
    assert pooled.offer_slots.tolist() == [1, 0, 0, 1, 2, 1, 0]


@pytest.mark.parametrize(
    ("offered", "choice", "message"),
    [([0, 3], 0, "unknown product"), ([1, 1], 0, "twice"), ([0, 1], 2, "outside its visit")],
)
def test_a_broken_log_is_refused(offered, choice, message):
    with pytest.raises(InputError, match=message):
        tally(3, [offered], [choice], NO_WEIGHTS)
