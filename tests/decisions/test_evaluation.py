import json

import numpy as np
import pytest

import overchoice as oc
from overchoice.decisions import Sales, evaluate, substitution, switching
from tests.decisions.shop import NAMES, PRICES, WEIGHTS

LETTERS = list("abcdef")


def models():
    random = np.random.default_rng(1)
    rows = random.dirichlet(np.ones(7), 7)[:, 1:]
    u, v = random.dirichlet(np.ones(2), 6), rows[:2].T
    return [
        oc.GeneralizedMNL(WEIGHTS, 0.4, never_buy=0.2, products=LETTERS),
        oc.LowRankMarkovChain(rows[0], u, v, 1.5, products=LETTERS),
        oc.GeneralizedMarkovChain(rows[0], rows[1:], 2.0, products=LETTERS),
    ]


@pytest.mark.parametrize("model", models())
def test_an_evaluation_agrees_with_the_model(model):
    current, proposed = list("abcd"), list("bef")
    found = evaluate(model, current, proposed, PRICES)
    assert (set(found.added), found.kept, set(found.dropped)) == ({"e", "f"}, ("b",), set("acd"))
    assert found.current.revenue == pytest.approx(model.revenue(current, PRICES))
    assert found.proposed.no_purchase_probability == pytest.approx(
        model.no_purchase_probability(proposed)
    )
    ratio = model.revenue(proposed, PRICES) / model.revenue(current, PRICES)
    assert found.relative_change == pytest.approx(ratio - 1)
    before, after = model.probabilities(current), model.probabilities(proposed)
    for change in found.changes:
        j = LETTERS.index(change.product)
        assert change[2:] == pytest.approx(
            (PRICES[j], before[j], after[j], PRICES[j] * (after[j] - before[j]))
        )
    gains = [change.revenue_change for change in found.changes]
    assert gains == sorted(gains, reverse=True)
    assert sum(gains) == pytest.approx(found.revenue_change)
    assert json.loads(json.dumps(found.to_dict()))["dropped"] == list(found.dropped)


@pytest.mark.parametrize("model", models())
def test_substitution_is_the_change_when_one_product_goes(model, monkeypatch):
    monkeypatch.setattr(switching, "_CELLS_AT_ONCE", 12)
    offered = {"a", "b", "e"}
    found = substitution(model, offered, ["a", "c", "f"])
    assert (found.sources, found.destinations) == (("a", "c", "f"), ("a", "b", "e"))
    for source, shares, lost in zip(found.sources, found.shares, found.no_purchase, strict=True):
        before, after = (model.probabilities(s) for s in (offered | {source}, offered - {source}))
        demand = before[LETTERS.index(source)]
        np.testing.assert_allclose(shares, ((after - before * (after > 0)) / demand)[[0, 1, 4]])
        assert lost == pytest.approx((before.sum() - after.sum()) / demand)


def test_under_mnl_demand_is_shared_by_weight():
    found = substitution(oc.GeneralizedMNL([1, 2, 5]), [0, 1, 2], [2])
    np.testing.assert_allclose(found.shares, [[1 / 4, 2 / 4, 0]])
    np.testing.assert_allclose(found.no_purchase, [1 / 4])


def test_past_the_peak_dropping_a_product_wins_purchases():
    found = substitution(oc.GeneralizedMNL([2, 2, 2], 1.0), [0, 1, 2])
    assert (found.no_purchase < 0).all()
    assert "less choice, more buyers" in found.summary()


def test_the_best_sellers_are_traced_and_a_product_nobody_buys_is_not():
    model = oc.GeneralizedMNL([1, 0, 3, 2, 1])
    assert evaluate(model, range(5), [4]).substitution.sources == (2, 3, 0)
    assert evaluate(model, range(5), [4], max_traced=1).substitution.sources == (2,)


def test_empty_and_equal_assortments():
    model = models()[0]
    best = oc.optimize(model, PRICES)
    assert evaluate(model, [], best, PRICES).relative_change is None
    assert evaluate(model, best, []).substitution.no_purchase.tolist() == [1] * best.size
    assert evaluate(model, best.mask, best).revenue_change == 0
    assert "Add 0, keep 0, drop 0" in evaluate(model, [], []).summary()


def test_a_summary_keeps_the_largest_changes():
    found = evaluate(
        oc.GeneralizedMNL([5, 0.1, 0.1, 5], products=list("wxyz")), ["w", "x"], ["y", "z"]
    )
    assert [change.product for change in found.largest_changes(2)] == ["z", "w"]
    assert "(2 more)" in found.summary(max_rows=2)


@pytest.mark.parametrize("seen", [oc.ObservedRange(1, 2), oc.ObservedRange(1, 3, 1.0, 5.0)])
def test_an_assortment_unlike_the_log_is_an_extrapolation(seen):
    model = oc.GeneralizedMNL([1, 2, 3], observed=seen)
    evaluate(model, [2], [1, 2])
    with pytest.warns(oc.ExtrapolationWarning, match="the proposed assortment"):
        evaluate(model, [2], [0, 1, 2])


def test_bad_input_names_the_argument(monkeypatch):
    model = models()[0]
    with pytest.raises(oc.InputError, match="proposed names unknown products: 'z'"):
        evaluate(model, ["a"], ["z"])
    with pytest.raises(oc.InputError, match="current must be one assortment"):
        evaluate(model, np.ones((2, 6), dtype=bool), ["a"])
    with pytest.raises(oc.InputError, match=r"fit\.model\(\)"):
        evaluate("fit.json", ["a"], ["b"])
    monkeypatch.setattr(switching, "MAX_SHARES", 35)
    with pytest.raises(oc.InputError, match="limit of 35"):
        substitution(model, LETTERS)


def test_a_notebook_shows_names_as_text():
    model = oc.GeneralizedMNL(WEIGHTS, products=NAMES)
    for result in (
        evaluate(model, NAMES, NAMES[1:]),
        substitution(model, NAMES),
        Sales.of(model, NAMES),
    ):
        shown = result._repr_html_()
        assert "&lt;script&gt;" in shown
        assert "<script" not in shown
