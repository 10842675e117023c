"""The arguments of `optimize`, and what its results show."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import overchoice as oc
from tests.optimization.instances import Instance, all_masks, random_chain, random_rank_one

LABELS = ["<b>tea</b>", "\x1b[2Jcoffee", "cocoa"]
MODEL = oc.GeneralizedMNL([0.5, 1.0, 2.0], 0.5, products=LABELS)
PRICES = [6.0, 5.0, 1.0]


def test_prices_are_matched_by_label_and_default_to_clicks():
    by_label = pd.Series(PRICES, index=LABELS).sort_values()
    assert oc.optimize(MODEL, by_label).products == tuple(LABELS[:2])
    assert oc.optimize(MODEL, by_label.to_dict()).products == tuple(LABELS[:2])
    clicks = oc.optimize(MODEL)
    assert clicks.products == ("cocoa",)
    assert clicks.revenue == pytest.approx(1 - MODEL.no_purchase_probability(["cocoa"]))


def test_the_result_survives_json_and_pickle():
    answer = oc.optimize(MODEL, PRICES)
    plain = json.loads(json.dumps(answer.to_dict(), allow_nan=False))
    assert plain["products"] == LABELS[:2]
    assert plain["mask"] == [True, True, False]
    assert np.dot(plain["prices"], plain["probabilities"]) == pytest.approx(plain["revenue"])
    assert pickle.loads(pickle.dumps(answer)).to_dict() == plain


def test_labels_stay_text_in_every_display():
    answer = oc.optimize(MODEL, PRICES)
    assert "&lt;b&gt;tea&lt;/b&gt;" in answer._repr_html_()
    assert "<b>" not in answer._repr_html_()
    for text in (answer.summary(), repr(answer)):
        assert "<b>tea</b>" in text
        assert "\x1b" not in text
        assert "optimal" in text
    assert "(1 more)" in answer.summary(max_rows=1)


def test_nothing_is_offered_when_every_margin_is_negative():
    answer = oc.optimize(MODEL, [-1.0, -2.0, -3.0])
    assert (answer.products, answer.revenue, answer.gap, answer.status) == ((), 0, 0, "optimal")
    assert answer.summary().startswith("Offer 0 of 3 products")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prices": [1, np.nan, 1]}, r"prices\[1\] is nan"),
        ({"method": "best"}, "method must be one of 'auto'"),
        ({"epsilon": 5}, "epsilon must be under 1"),
        ({"epsilon": -0.1}, "epsilon must be at least 0"),
        ({"epsilon": 0, "method": "fptas"}, "epsilon above 0"),
        ({"time_limit": -1}, "time_limit must be at least 0"),
        ({"memory_limit": 4}, "memory_limit .in bytes."),
        ({"max_products": 1.5}, "max_products must be a whole number"),
        ({"min_products": -1}, "min_products must be at least 0"),
        ({"include": ["milk"]}, "include names unknown products: 'milk'"),
        ({"exclude": [True, False]}, "exclude is a mask with 2 entries"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"progress": "yes"}, "progress must be"),
        ({"method": "fptas", "min_products": 2}, "cannot take min_products.*'exact'"),
        ({"method": "fptas", "constraints": oc.shelf_space([1, 2, 3], 3)}, "linear.*'exact'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.optimize(MODEL, **options)


def test_the_model_must_suit_the_method():
    with pytest.raises(oc.InputError, match="must be a choice model, not a list"):
        oc.optimize([0.5, 1.0])
    with pytest.raises(oc.InputError, match=r"general chain use method='auto'"):
        oc.optimize(random_chain(np.random.default_rng(0), 5), method="fptas")


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (oc.ObservedRange(1, 1), "its size is 2"),
        (oc.ObservedRange(3, 3), "its size is 2"),
        (oc.ObservedRange(1, 3, 0.5, 1.2), "total weight is 1.5"),
        (oc.ObservedRange(1, 3, 2.0, 3.5), "total weight is 1.5"),
    ],
)
def test_an_answer_outside_the_log_is_an_extrapolation(observed, message):
    model = oc.GeneralizedMNL(MODEL.weights, MODEL.overload, observed=observed)
    with pytest.warns(oc.ExtrapolationWarning, match=message) as caught:
        oc.optimize(model, PRICES)
    assert caught[0].filename == __file__


def test_an_answer_on_the_edge_of_the_log_is_not():
    model = oc.GeneralizedMNL(MODEL.weights, 0.5, observed=oc.ObservedRange(2, 2, 1.5, 1.5))
    assert oc.optimize(model, PRICES).size == 2


def test_optimizing_imports_no_table_library():
    script = """
import sys, overchoice as oc
oc.optimize(oc.GeneralizedMNL([1, 2, 3], 0.5), constraints=oc.shelf_space([1, 2, 3], 4)).summary()
assert not {"polars", "formulaic", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("kind", ["gmnl", 2, None])
def test_revenue_by_size_matches_enumeration(kind):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        model = random_rank_one(rng, 9) if kind == "gmnl" else random_chain(rng, 9, kind)
        prices = rng.lognormal(2, 0.5, 9)
        revenues, sizes = Instance(model, prices, {}).revenues, all_masks(9).sum(axis=1)
        expected = np.array([revenues[sizes <= k].max() for k in range(1, 8)])
        curve = oc.revenue_by_size(model, prices, max_products=7)
        assert curve.sizes.tolist() == [*range(1, 8)]
        np.testing.assert_allclose(curve.revenues, expected, rtol=1e-9, atol=1e-300)
        assert (curve.upper_bounds >= expected * (1 - 1e-12)).all()
        assert all(curve.at(k).size <= k for k in curve.sizes)


def test_revenue_by_size_never_falls_even_when_each_answer_is_rough():
    rng = np.random.default_rng(5)
    model, prices = oc.GeneralizedMNL(rng.lognormal(0, 1, 80), 0.1), rng.lognormal(2, 0.2, 80)
    curve = oc.revenue_by_size(model, prices, method="fptas", epsilon=0.5)
    assert len(curve.sizes) == 50
    assert (np.diff(curve.revenues) >= 0).all()


def test_revenue_by_size_leaves_out_limits_that_nothing_meets():
    curve = oc.revenue_by_size(
        MODEL, PRICES, constraints=oc.group_quotas(["a", "b", "b"], at_least=1)
    )
    assert curve.sizes.tolist() == [2, 3]
    with pytest.raises(oc.InputError, match="size must be at least 2"):
        curve.at(1)


def test_revenue_by_size_says_how_many_to_show():
    curve = oc.revenue_by_size(MODEL, PRICES)
    assert (curve.best.size, curve.smallest_within(0.2).size) == (2, 1)
    assert json.loads(json.dumps(curve.to_dict()))["sizes"] == [1, 2, 3]
    for text in (curve.summary(), repr(curve), curve._repr_html_()):
        assert "at size 2" in text
