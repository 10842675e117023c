"""However an array is laid out or filled, the answer is right or an InputError."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

import overchoice as oc
from tests.models import reference

N = 6


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "fortran": np.asfortranarray,
    "read_only": read_only,
    "misaligned": misaligned,
    "big_endian": lambda a: a.astype(a.dtype.newbyteorder(">")),
    "float32": lambda a: a.astype(np.float32),
    "integer": lambda a: a.astype(np.int8) if (a == a.round()).all() else a,
    "object": lambda a: a.astype(object),
    "list": lambda a: a.tolist(),
}


def answers(seed, layout):
    """The public API on values that every layout holds exactly."""
    rng = np.random.default_rng(seed)

    def draw(shape, high, unit=1.0):
        return layout(rng.integers(0, high, shape) * unit)

    betas = [draw(2, 4, 0.25) for _ in range(3)]
    models = [
        oc.GeneralizedMNL(draw(N, 4), 0.2),
        oc.GeneralizedMNL.from_attractions(draw(N, 8, 1 / 64), 3),
        oc.LowRankMarkovChain(draw(N, 8, 1 / 64), draw((N, 2), 2), draw((N, 2), 5, 1 / 64), 2),
        oc.GeneralizedMarkovChain(draw(N, 8, 1 / 64), draw((N, N), 8, 1 / 64), 2),
        oc.GeneralizedMarkovChain.from_features(draw((N, 2), 3), *betas, 1),
    ]
    masks, prices = layout(rng.random((9, N)) < 0.5), draw(N, 20)
    limits = [LinearConstraint(draw((2, N), 3), ub=4), oc.shelf_space(draw(N, 4), 5)]
    for model in models:
        yield model.probabilities(masks)
        yield model.revenue(masks, prices)
        yield model.simulate(masks, seed=0).choices
        yield oc.optimize(model, prices, constraints=limits).mask


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_layout_changes_nothing(layout, seed):
    for got, expected in zip(answers(seed, LAYOUTS[layout]), answers(seed, np.array), strict=True):
        assert_array_equal(got, expected)


@pytest.mark.parametrize("layout", ["strided", "reversed", "read_only", "float32", "integer"])
def test_the_layout_of_a_column_changes_no_fit(layout):
    rng = np.random.default_rng(0)
    log = oc.GeneralizedMNL(rng.random(N)).simulate(rng.random((300, N)) < 0.6, seed=0)
    columns = {name: log.to_frame()[name].to_numpy() for name in ("visit", "product", "chosen")}
    feature = rng.integers(0, 9, len(columns["visit"])).astype(float)
    fits = [
        oc.fit(pd.DataFrame({**columns, "x": x}, copy=False), "mnl", formula="x")
        for x in (LAYOUTS[layout](feature), feature)
    ]
    assert fits[0].params == pytest.approx(fits[1].params, rel=1e-12)


def test_rows_normalized_in_float32_are_accepted():
    rows = np.random.default_rng(0).random((50, 50), dtype=np.float32)
    rows /= rows.sum(axis=1, keepdims=True)
    assert rows.sum(axis=1, dtype=float).max() > 1 + 1e-8
    assert oc.GeneralizedMarkovChain(rows[0], rows, 1).revenue([0]) == pytest.approx(1, abs=1e-4)


def test_empty_arrays():
    for build in (
        lambda: oc.GeneralizedMNL(np.empty(0)),
        lambda: oc.GeneralizedMarkovChain(np.empty(0), np.empty((0, 0))),
        lambda: oc.LowRankMarkovChain([0.5], np.empty((1, 0)), np.empty((1, 0))),
        lambda: oc.optimize(oc.GeneralizedMNL([1]), np.empty(0)),
        lambda: oc.fit(oc.GeneralizedMNL([1]).simulate(np.empty((0, 1), bool))),
    ):
        with pytest.raises(oc.InputError):
            build()
    assert oc.GeneralizedMNL([1]).revenue(np.empty((0, 1), bool), [2]).shape == (0,)


EXTREMES = np.array([0, 5e-324, 1e-300, 1e-100, 1e-17, 1e-9, 1, 1, 1, 1e9, 1e100, 1e300])


def extreme_model(rng):
    def draw(*shape):
        return rng.choice(EXTREMES, shape) * rng.uniform(0.5, 1, shape)

    def shares(*shape):
        values = draw(*shape)
        totals = np.maximum(values.sum(axis=-1, keepdims=True), rng.choice([1e-300, 1]))
        return values / totals * rng.choice([1, 0.8])

    strength = rng.choice(EXTREMES) if rng.random() < 0.5 else rng.choice([3, 50, 700, 5000])
    kind = rng.integers(3)
    if kind == 0:
        return oc.GeneralizedMNL(draw(N), strength)
    if kind == 1:
        return oc.LowRankMarkovChain(shares(N), shares(N, 2), shares(2, N).T, strength)
    return oc.GeneralizedMarkovChain(shares(N), shares(N, N), strength)


@pytest.mark.parametrize("seeds", [400, pytest.param(20_000, marks=pytest.mark.slow)])
def test_extreme_values_keep_probabilities_and_bounds_valid(seeds):
    masks, answered = reference.all_masks(N), 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        model = extreme_model(rng)
        prices = rng.choice(EXTREMES[:-1], N) * rng.choice([1, 0.5, -1], N)
        try:
            bought = model.probabilities(masks)
            best = oc.optimize(model, prices)
        except oc.InputError:
            continue
        answered += 1
        assert (bought >= 0).all(), seed
        total = bought.sum(axis=1) + model.no_purchase_probability(masks)
        assert_allclose(total, 1, atol=1e-9, err_msg=str(seed))
        assert np.isfinite([best.revenue, best.upper_bound, best.gap]).all(), seed
        rounding = 1e-12 * np.abs(prices).max()
        assert best.upper_bound >= model.revenue(masks, prices).max() - rounding, seed
    assert answered > 0.7 * seeds
