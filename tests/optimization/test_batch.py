"""`optimize_batch` against enumeration, and against `optimize`."""

import json

import numpy as np
import pandas as pd
import pytest

import overchoice as oc
from tests.optimization.instances import (
    all_masks,
    for_each_seed,
    random_prices,
    random_rank_one,
    rank_one_revenues,
)


@pytest.mark.parametrize(
    "seeds", [range(200), pytest.param(range(200, 5200), marks=pytest.mark.slow)]
)
def test_against_enumeration(seeds):
    def check(rng):
        n = int(rng.integers(1, 13))
        models = [random_rank_one(rng, n) for _ in range(8)]
        weights, overload = np.array([m.weights for m in models]), models[0].overload
        prices = np.array([random_prices(rng, n) for _ in models])
        most, epsilon = int(rng.integers(n + 2)), [None, 0, 1e-3, 0.05][rng.integers(4)]
        found = oc.optimize_batch(
            weights, prices, overload=overload, max_products=most, epsilon=epsilon
        )
        sets = all_masks(n)[all_masks(n).sum(axis=1) <= most]
        assert not (found.masks & (weights == 0)).any()
        for own, price, mask, revenue, bound in zip(weights, prices, *found, strict=True):
            model = oc.GeneralizedMNL(own, overload)
            assert mask.sum() <= most
            assert revenue == pytest.approx(
                rank_one_revenues(model, price, mask), rel=1e-11, abs=1e-300
            )
            assert bound >= rank_one_revenues(model, price, sets).max() * (1 - 1e-12) - 1e-300
            assert (
                bound - revenue <= (1e-6 if epsilon is None else epsilon or 1e-9) * bound + 1e-300
            )

    for_each_seed(seeds, check)


@pytest.mark.parametrize("overload", [0, 0.3, 3])
@pytest.mark.parametrize("most", [None, 10])
@pytest.mark.parametrize("kind", ["own", "shared", "none", "grid"])
def test_long_rows_agree_with_optimize_on_any_threads(overload, most, kind):
    rng = np.random.default_rng(0)
    weights = rng.lognormal(-2, 1, (200, 120)) * (rng.random((200, 120)) < 0.9)
    weights = weights.round(1) if kind == "grid" else weights
    prices = {"own": rng.lognormal(2, 0.5, weights.shape), "shared": rng.uniform(1, 2, 120)}.get(
        kind
    )
    options = {"overload": overload, "max_products": most}
    found, again = (oc.optimize_batch(weights, prices, threads=k, **options) for k in (1, 3))
    assert all(map(np.array_equal, found, again))
    for k in range(0, 200, 20):
        own = prices[k] if kind == "own" else prices
        best = oc.optimize(oc.GeneralizedMNL(weights[k], overload), own, max_products=most)
        assert found.revenues[k] == pytest.approx(best.revenue, rel=1e-6)
        assert found.upper_bounds[k] >= best.revenue
        assert (oc.optimize_batch(weights[k], own, **options).masks == found.masks[k]).all()


def test_any_array_is_read_as_its_values():
    weights, prices = np.array([[1, 0, 2], [3, 1, 0]]), np.array([[4, np.nan, 1], [1, 9, np.inf]])
    for given in (
        weights,
        weights.tolist(),
        np.asfortranarray(weights, "f4"),
        pd.DataFrame(weights),
    ):
        found = oc.optimize_batch(given, prices)
        assert found.masks.tolist() == [[True, False, False], [False, True, False]]
        assert found.revenues.tolist() == [2, 4.5]
    assert json.loads(json.dumps(found.to_dict()))["revenues"] == [2, 4.5]
    assert "2 requests: on average 1 shown and revenue 3.25" in found.summary()
    assert "<table>" in found._repr_html_()
    assert oc.optimize_batch(np.empty((0, 3))).masks.shape == (0, 3)
    assert oc.optimize_batch(np.empty((2, 0))).revenues.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ([[1, 1], [1, np.nan]], {}, "in request 1, the weight of candidate 1 is nan"),
        ([[1, 1], [-1, 1], [-1, 1]], {}, "in request 1, the weight of candidate 0 is -1"),
        ([[1, np.inf]], {}, "in request 0, the weight of candidate 1 is inf"),
        (
            [[0, 1], [1, 1]],
            {"prices": [np.nan, 1]},
            "in request 1, the price of candidate 0 is nan",
        ),
        ([[1, 1]], {"prices": [1, 2, 3]}, "prices has shape"),
        ([[1, 1], [1]], {}, "all of one length"),
        ([["a"]], {}, "rows of numbers"),
        (1.0, {}, "one row a request"),
        ([[1]], {"overload": -1.0}, "overload must be at least 0"),
        ([[1]], {"overload": np.nan}, "overload must be finite"),
        ([[1]], {"max_products": -1}, "max_products must be at least 0"),
        ([[1]], {"epsilon": 5.0}, "epsilon must be under 1"),
    ],
)
def test_bad_input_is_named(weights, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.optimize_batch(weights, **options)
