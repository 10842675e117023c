import math

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from tests.estimation.logs import FORMULA, TRUTH, assert_same_fit, shop, visit_scores, visit_terms


def values(named):
    return np.array(list(named.values()))


def test_errors_match_the_sandwich_written_out():
    frame = shop(400, seed=1, overload=0.4, never_buy=0.2, intercept=0.5).with_columns(
        weight=1 + pl.col("visit") % 3
    )
    log = oc.read_log(frame, weight="weight")
    fit = oc.fit(log, formula="brand + price", never_buy=True)
    brands = (frame["brand"] == brand for brand in "bc")
    data = (
        np.column_stack([np.ones(log.n_offers), *brands, frame["price"]]),
        log.offsets,
        log.choices,
    )
    at = values(fit.params)
    assert (at[-2:] > 0).all()
    slopes = [
        log.weights @ (visit_scores(at + step, *data) - visit_scores(at - step, *data)) / 2e-5
        for step in 1e-5 * np.eye(len(at))
    ]
    bread, scores = np.linalg.inv(-np.array(slopes)), visit_scores(at, *data)
    by_customer = (scores * log.weights[:, None]).reshape(80, 5, -1).sum(axis=1)
    total = log.weights.sum()

    def sandwich(filling):
        return np.sqrt(np.diag(bread @ filling @ bread))

    clustered = sandwich(by_customer.T @ by_customer * 80 / 79)
    for found, expected in [
        (fit.std_errors(), np.sqrt(np.diag(bread))),
        (fit.std_errors("robust"), sandwich(scores.T * log.weights @ scores * total / (total - 1))),
        (fit.std_errors("robust", cluster="customer"), clustered),
        (fit.std_errors(cluster=[f"c{visit // 5}" for visit in range(400)]), clustered),
    ]:
        np.testing.assert_allclose(values(found), expected, rtol=1e-5)


def test_a_weight_counts_as_that_many_visits():
    counts = np.arange(900) % 3
    weighted = shop(900).with_columns(weight=pl.col("visit") % 3)
    fit = oc.fit(weighted, formula=FORMULA, weight="weight", ridge=2)
    repeated = oc.read_log(shop(900)).take(np.repeat(np.arange(900), counts))
    other = oc.fit(repeated, formula=FORMULA, ridge=2)
    assert_same_fit(fit, other)
    assert fit.bic == pytest.approx(other.bic)
    assert fit.bic == pytest.approx(4 * math.log(900) - 2 * fit.log_likelihood)
    assert fit.aic == pytest.approx(8 - 2 * fit.log_likelihood)


@pytest.mark.parametrize("ridge", [0, 5])
@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_rescaling_a_feature_changes_only_its_coefficient(factor, ridge):
    options = {"formula": "price + rating + price:brand", "ridge": ridge}
    fit = oc.fit(shop(), **options)
    scaled = oc.fit(shop().with_columns(pl.col("price") * factor), **options)
    units = np.array([factor if "price" in term else 1 for term in fit.params])
    assert scaled.log_likelihood == pytest.approx(fit.log_likelihood, rel=1e-12)
    np.testing.assert_allclose(values(scaled.params) * units, values(fit.params), rtol=1e-8)
    np.testing.assert_allclose(values(scaled.std_errors()) * units, values(fit.std_errors()), 1e-8)


def test_a_feature_far_from_zero_keeps_its_coefficient():
    fit = oc.fit(shop(), formula=FORMULA)
    shifted = oc.fit(shop().with_columns(pl.col("price") + 20_000), formula=FORMULA)
    assert shifted.converged
    np.testing.assert_allclose(values(shifted.params)[1:], values(fit.params)[1:], rtol=1e-6)


def test_the_ridge_is_the_stated_penalty():
    log = oc.read_log(shop(300))
    fit, table = oc.fit(log, "mnl", formula=FORMULA, ridge=30), log.to_frame()
    features = np.column_stack([np.ones(log.n_offers), table["price"], table["rating"]])
    scores = visit_scores(np.append(values(fit.params), [0, 0]), features, log.offsets, log.choices)
    pull = 30 * features.var(axis=0) * values(fit.params)
    np.testing.assert_allclose(scores.sum(axis=0)[:3], pull, atol=1e-6)
    unpenalized = visit_terms(
        np.append(values(fit.params), [0, 0]), features, log.offsets, log.choices
    )
    assert fit.log_likelihood == pytest.approx(unpenalized.sum(), rel=1e-12)


def test_intervals_keep_to_the_parameter_space():
    fit = oc.fit(shop(seed=3, overload=-0.05), formula=FORMULA)
    low, high = fit.intervals(0.9)["price"]
    assert (high - low) / 2 == pytest.approx(1.644854 * fit.std_errors()["price"])
    assert fit.intervals()["overload"][0] == 0
    for bad in ({"level": 95}, {"kind": "bootstrap"}, {"cluster": "price"}, {"cluster": [1, 2]}):
        with pytest.raises(oc.InputError):
            fit.intervals(**bad)


def coverage(model, studies, visits):
    """For each kind of error, the share of 95% intervals that hold each true parameter."""
    hits = {"hessian": [], "robust": [], "clustered": []}
    for seed in range(studies):
        frame = shop(visits, seed=seed, overload=TRUTH["overload"] * (model == "gmnl"))
        fit = oc.fit(frame, model, formula=FORMULA, threads=1)
        for name, found in hits.items():
            options = {"cluster": "customer"} if name == "clustered" else {"kind": name}
            found.append([a <= TRUTH[t] <= b for t, (a, b) in fit.intervals(**options).items()])
    return np.array([np.mean(found, axis=0) for found in hits.values()])


def test_intervals_cover_roughly_in_a_small_study():
    assert 0.9 <= coverage("mnl", 40, 400).mean() <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mnl", "gmnl"])
def test_intervals_cover_93_to_97_percent(model):
    shares = coverage(model, 1000, 2000)
    print(model, shares)
    assert ((shares >= 0.93) & (shares <= 0.97)).all()
