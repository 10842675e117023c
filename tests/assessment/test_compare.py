"""Cross-validation, and its scores against plain formulas."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.stats import mannwhitneyu

import overchoice as oc
from overchoice.assessment import compare
from overchoice.assessment.metrics import Outcomes
from tests.assessment.truths import draw_sets, logit, to_log
from tests.estimation.chains.samples import small_log


def known_predictions(rng, visits=400):
    """Simulated outcomes, and predictions of them that have many ties."""
    shares = rng.choice([0.05, 0.1, 0.2, 0.3], (visits, 3))
    taken = (shares.cumsum(axis=1) <= rng.random((visits, 1))).sum(axis=1)
    owners, ones = np.arange(visits), np.ones(visits)
    picks = np.where(taken < 3, 3 * owners + taken, -1)
    return Outcomes(owners.repeat(3), owners, picks, ones, ones, None, visits), shares.ravel()


def measures(outcomes, predicted):
    area, error = outcomes.auc(predicted)[0], outcomes.calibration(0.7 * predicted)[0]
    return [outcomes.log_likelihood(predicted), area, outcomes.brier(predicted), error]


def test_scores_match_plain_formulas():
    outcomes, predicted = known_predictions(np.random.default_rng(0))
    chosen, rows = np.isin(np.arange(len(predicted)), outcomes.picks), predicted.reshape(-1, 3)
    left = ~chosen.reshape(-1, 3).any(axis=1)
    levels = np.unique(predicted)
    expected = [
        np.log(predicted[chosen]).sum() + np.log(1 - rows[left].sum(axis=1)).sum(),
        mannwhitneyu(predicted[chosen], predicted[~chosen])[0] / chosen.sum() / (~chosen).sum(),
        np.mean((chosen - predicted) ** 2),
        sum(abs((chosen - 0.7 * p)[predicted == p].sum()) for p in levels) / len(chosen),
    ]
    assert [m.value for m in measures(outcomes, predicted)] == pytest.approx(expected)
    roc = outcomes.auc(predicted)[1]
    assert np.trapezoid(roc.true_positive_rate, roc.false_positive_rate) == pytest.approx(
        expected[1]
    )


def test_standard_errors_match_the_spread_over_simulated_logs():
    rng = np.random.default_rng(1)
    runs = []
    for _ in range(250):
        outcomes, predicted = known_predictions(rng, 1000)
        runs.append(
            [(e.value, e.std_error) for e in map(outcomes.estimate, measures(outcomes, predicted))]
        )
    values, errors = np.transpose(runs)
    np.testing.assert_allclose(errors.mean(axis=1), values.std(axis=1), rtol=0.15)


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    masks, x = draw_sets(rng, "any_size", 2000, 10), rng.normal(size=(2000, 10))
    shares = logit(masks * np.exp(0.5 * x), 0.3)
    return to_log(rng, masks, shares, x=x, customer=np.arange(2000)[:, None] // 20)


def test_the_true_model_wins_on_held_out_visits(log):
    seen = []
    found = compare(log, formula="x", folds=3, progress=lambda *count: seen.append(count))
    assert (found.best, found.ties) == ("gmnl", ())
    assert seen == [(done, 6) for done in range(1, 7)]
    gain = found["gmnl"].differences
    assert gain["log_likelihood"].low > 0 < gain["auc"].low
    assert gain["brier"].high < 0
    in_sample = oc.fit(log, "gmnl", formula="x").log_likelihood
    assert in_sample - 15 < found["gmnl"].log_likelihood.value < in_sample
    assert found["gmnl"].calibration.offers.sum() == log.n_offers


def test_a_seed_fixes_the_split(log):
    one, same, other = (compare(log, "mnl", formula="x", seed=s).to_dict() for s in (1, 1, 2))
    assert json.dumps(one, allow_nan=False) == json.dumps(same) != json.dumps(other)


def test_clusters_stay_whole_and_widen_the_errors(log):
    # Each customer is one visit, four times over.
    table = log.take(np.repeat(np.arange(500), 4)).to_frame()
    copies = oc.read_log(table.with_columns(customer="c" + (pl.col("visit") // 4).cast(pl.String)))
    loose, whole = (
        compare(copies, ["mnl"], formula="x", cluster=c)["mnl"] for c in (None, "customer")
    )
    assert whole.auc.std_error == pytest.approx(2 * loose.auc.std_error, rel=0.05)
    with pytest.raises(oc.InputError, match=r"fold 1.*never chosen"):
        compare(log, ["mnl"], formula="x + C(customer)", cluster="customer", shrink=False)


def test_counted_visits_are_shared_among_the_folds():
    counted = small_log()
    models = {"mnl": {}, "<b>classical": {"model": "chain", "alpha": 0}}
    found = compare(counted, models, formula="product", folds=3)
    in_sample = oc.fit(counted, "chain", alpha=0).log_likelihood
    assert in_sample - 40 < found["<b>classical"].log_likelihood.value < in_sample
    assert "<b>classical − mnl" in found.summary()
    assert "<b>" not in found._repr_html_()


def test_equal_models_tie(log):
    found = compare(log, {"one": {"model": "mnl"}, "two": {"model": "mnl"}}, formula="x", folds=2)
    assert (found.best, found.ties) == ("one", ("two",))
    assert "within noise of two" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": []}, "empty"),
        ({"models": ["probit"]}, "probit"),
        ({"models": ["mnl", "mnl"]}, "repeats"),
        ({"models": {"mnl": 3}}, "dict of options"),
        ({"models": {"mnl": {"rank": 2}}}, "'mnl', holding out fold 1: rank="),
        ({"folds": 1}, "at least 2"),
        ({"folds": 101, "cluster": "customer"}, "only 100 clusters"),
        ({"cluster": "x"}, "one value a visit"),
        ({"cluster": "person"}, "person"),
    ],
)
def test_bad_options(log, options, message):
    with pytest.raises(oc.InputError, match=message):
        compare(log, **options)
