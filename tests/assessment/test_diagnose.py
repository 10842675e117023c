"""The verdict, its error rates, and what is reported beside it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

import overchoice as oc
from overchoice.assessment import diagnose
from tests.assessment.truths import NULLS, draw_sets, is_overload, logit, simulate, to_log


@pytest.mark.slow
@pytest.mark.parametrize("truth", [*NULLS, "gmnl"])
def test_error_rates_over_200_logs(truth):
    count = sum(is_overload(*simulate(truth, seed)) for seed in range(200))
    print(f"{truth}: overload in {count} of 200 simulated logs")
    assert count >= 180 if truth == "gmnl" else count <= 10


@pytest.mark.parametrize("truth", [*NULLS, "gmnl"])
def test_the_verdict_on_one_log(truth):
    log, formula = simulate(truth, 20, 4000)
    found = diagnose(log, formula=formula)
    assert (found.verdict == "overload") == is_overload(log, formula) == (truth == "gmnl")


def gmnl_log(overload, largest, visits=4000, never_buy=0.0):
    rng = np.random.default_rng(0)
    masks = rng.random((visits, 12)).argsort(axis=1) < rng.integers(1, largest + 1, (visits, 1))
    return oc.GeneralizedMNL(np.ones(12), overload, never_buy=never_buy).simulate(masks, seed=1)


@pytest.fixture(scope="module")
def overloaded():
    log = gmnl_log(0.25, 12)
    return log, diagnose(log)


def test_the_peak_is_found(overloaded):
    found = overloaded[1]
    assert found.verdict == "overload"
    assert found.peak_size == pytest.approx(4, abs=0.7)
    assert found.peak_weight == pytest.approx(1 / found.overload)
    assert found.share_past_peak == pytest.approx(2 / 3, abs=0.1)


def test_the_purchase_rate_by_size(overloaded):
    log, found = overloaded
    curve, fives = found.by_size, log.choices[log.sizes == 5] >= 0
    assert curve.size.tolist() == list(range(1, 13))
    assert (curve.visits[4], curve.observed[4]) == (len(fives), pytest.approx(fives.mean()))
    interval = binomtest(int(fives.sum()), len(fives)).proportion_ci(method="wilson")
    assert (curve.low[4], curve.high[4]) == pytest.approx(tuple(interval))
    np.testing.assert_allclose(
        curve.fitted["gmnl"], logit(curve.size[:, None], 0.25).ravel(), atol=0.03
    )
    assert (np.diff(curve.fitted["mnl"]) > 0).all()


def test_every_form_of_the_result_has_the_verdict_and_the_caveat(overloaded):
    found = overloaded[1]
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert document["verdict"] == "overload"
    assert document["by_size"]["observed"] == found.by_size.observed.tolist()
    for text in (str(found), found._repr_html_()):
        assert found.headline in text
        assert "cannot prove cause" in text
    assert "p &lt; 0.001" in found._repr_html_()


def test_never_buyers_are_named_as_the_look_alike():
    found = diagnose(gmnl_log(0, 12, never_buy=0.3))
    assert (found.verdict, found.peak_size) == ("no_overload_seen", None)
    assert "looks significant" in found.reasons[1]


def test_a_peak_beyond_the_log_is_inconclusive():
    sizes = np.arange(1, 9)
    table = {
        "n": sizes,
        "came": [10**6] * 8,
        "sold": np.rint(10**6 * logit(sizes[:, None], 0.1).ravel()),
    }
    found = diagnose(oc.read_log(table, size="n", weight="came", count="sold"), randomized=True)
    assert (found.verdict, found.share_past_peak) == ("inconclusive", 0)
    assert "Show larger sets" in found.reasons[-1]


def test_a_fall_that_size_contradicts_is_not_overload():
    # Purchases fall as the sets get better, yet rise as they get larger.
    rng = np.random.default_rng(0)
    masks, x = draw_sets(rng, "small", 6000, 8), rng.normal(size=(6000, 8))
    weights = masks * np.exp(1 + x)
    shares = logit(weights, 0.15) * (0.5 + 0.1 * masks.sum(axis=1, keepdims=True))
    found = diagnose(to_log(rng, masks, shares, x=x), formula="x")
    assert found.verdict == "inconclusive"
    assert "a mix of customers" in found.reasons[-1]


def test_logs_that_cannot_show_overload_are_inconclusive(overloaded):
    log = overloaded[0]
    for visits, reason in (
        (log.choices >= 0, "no no-purchases"),
        (log.choices < 0, "no purchases"),
        (log.sizes == 12, "single assortment"),
        (np.arange(40), "need at least 30"),
    ):
        found = diagnose(log.take(visits))
        assert found.verdict == "inconclusive"
        assert reason in " ".join(found.reasons)
        assert json.dumps(found.to_dict(), allow_nan=False)
        assert found.headline in found.summary()


def test_bad_input(overloaded):
    log = overloaded[0]
    with pytest.raises(oc.InputError, match="price"):
        diagnose(log, formula="price")
    with pytest.raises(oc.InputError, match="no outcomes"):
        diagnose(replace(log, chosen_column=None))
    with pytest.raises(oc.InputError, match="no visits"):
        diagnose(log.take([]))


@pytest.mark.parametrize("name", ["lotteries.csv", "hotel_1.json", "hotel_4.json", "hotel_5.json"])
def test_real_logs_show_no_overload(real_data, name):
    assert diagnose(real_data / name).verdict == "no_overload_seen"
