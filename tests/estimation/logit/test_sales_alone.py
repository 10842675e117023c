"""Simulated weekly sales, with stock-outs and no count of visitors."""

import pickle

import numpy as np
import pytest

import overchoice as oc

RANDOM = np.random.default_rng(0)
WEIGHTS, PRICES = RANDOM.lognormal(-2, 0.6, 10), RANDOM.uniform(1, 6, 10)
TRUTH, SHARE = oc.GeneralizedMNL(WEIGHTS), WEIGHTS.sum() / (1 + WEIGHTS.sum())
SHOWN, CAME = RANDOM.random((100, 10)) < 0.7, RANDOM.integers(500, 3000, 100)
SOLD = RANDOM.poisson(CAME[:, None] * TRUTH.probabilities(SHOWN))
TABLE = dict(zip(("visit", "product"), np.nonzero(SHOWN), strict=True), sold=SOLD[SHOWN])
LOG = oc.read_log(TABLE, count="sold", market_share=SHARE)


@pytest.mark.parametrize("shrink", [False, True])
def test_the_truth_is_recovered(shrink):
    fit = pickle.loads(pickle.dumps(oc.fit(LOG, "mnl", shrink=shrink)))
    np.testing.assert_allclose(fit.model().weights, WEIGHTS, rtol=0.04)
    assert fit.customers == pytest.approx(CAME.sum(), rel=0.01)
    assert fit.lost_sales == pytest.approx(SHARE * CAME.sum() - SOLD.sum(), rel=0.03)
    best, true = oc.optimize(fit.model(), PRICES), oc.optimize(TRUTH, PRICES)
    assert (best.products, best.revenue) == (true.products, pytest.approx(true.revenue, rel=0.02))
    shown = oc.read_log({"visit": [0, 0], "product": [1, 4]}, chosen=None)
    np.testing.assert_allclose(fit.predict(shown), fit.model().probabilities([1, 4])[[1, 4]])
    assert fit.predict(LOG).sum() == pytest.approx(LOG.n_visits)


def test_the_answer_moves_with_the_share():
    fit = oc.fit(LOG, "mnl")
    other = oc.fit(TABLE, "mnl", count="sold", market_share=0.1)
    assert fit.with_market_share(0.1).summary() == other.summary()
    cases = oc.by_market_share(fit, PRICES, shares=[0.1, SHARE, 0.95]).cases
    assert len(cases[0].products) > len(cases[1].products) > len(cases[2].products)
    best, kept = (
        oc.optimize(other.model(), PRICES),
        other.model().revenue(cases[1].products, PRICES),
    )
    assert (cases[0].regret, cases[1].regret) == pytest.approx((1 - kept / best.revenue, 0))


def test_it_says_that_overload_cannot_be_seen(no_charts):
    said = "Overload cannot be seen"
    assert said in oc.fit(LOG, "mnl").summary()
    for model in ("gmnl", "chain"):
        with pytest.raises(oc.InputError, match=said):
            oc.fit(LOG, model)
    report = oc.make_report(LOG, prices=PRICES)
    assert report.verdict == "inconclusive"
    assert said in report.to_html()
    assert "is an assumption" in report.summary()


def test_bad_shares():
    with pytest.raises(oc.InputError, match="between 0 and 1"):
        oc.read_log(TABLE, count="sold", market_share=30)
    with pytest.raises(oc.InputError, match="visits that bought nothing"):
        oc.read_log(TABLE | {"n": CAME[TABLE["visit"]]}, count="sold", weight="n", market_share=0.3)
