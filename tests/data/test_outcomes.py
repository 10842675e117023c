"""Counts, split visits and tables of sizes, against the same visits written out."""

import dataclasses
import pickle

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from tests.estimation.logs import assert_same_fit, shop

JAMS = {"jams": [6, 24], "stopped": [104, 145], "bought": [31, 4]}


def weekly_sales(weeks=30, products=8, seed=0):
    """Simulated, with overload."""
    random = np.random.default_rng(seed)
    shown = random.random((weeks, products)) < random.uniform(0.3, 1, (weeks, 1))
    prices = random.uniform(1, 3, shown.shape)
    weights = shown * np.exp(np.linspace(0, 1, products) - 0.6 * prices)
    chances = np.c_[weights, np.exp(0.3 * weights.sum(axis=1))]
    counts = random.multinomial(300, chances / chances.sum(axis=1, keepdims=True))[:, :-1]
    week, product = np.nonzero(shown)
    columns = {"week": week, "product": product, "sold": counts[shown], "price": prices[shown]}
    return pl.DataFrame(columns).with_columns(came=300, w=1 + pl.col("week") % 3)


def read(table, **options):
    return oc.read_log(table, visit="week", count="sold", weight="came", **options)


@pytest.mark.parametrize("survey", [None, "w"])
def test_counts_give_what_their_visits_would(survey):
    log = read(weekly_sales(), sampling_weight=survey)
    written = dataclasses.replace(log)
    assert type(written) is oc.ChoiceLog
    assert log.compact().n_offers <= 2 * len(weekly_sales()) < log.n_offers == written.n_offers
    ours, theirs = (oc.fit(x, formula="product + price") for x in (log, written))
    assert_same_fit(ours, theirs)
    for cluster in ("week", "visit", np.arange(log.n_visits) % 7):
        np.testing.assert_allclose(
            *(f.covariance(cluster=cluster) for f in (ours, theirs)), rtol=1e-6
        )
    chains = (oc.fit(x, "chain", alpha=0, starts=1, penalty=5) for x in (log, written))
    assert np.ptp([fit.log_likelihood for fit in chains]) < 1e-3
    scores = (oc.compare(x, "mnl", formula="price", folds=2)["mnl"] for x in (log, written))
    one, other = (
        [dataclasses.astuple(x) for x in (s.log_likelihood, s.auc, s.brier, s.calibration_error)]
        for s in scores
    )
    np.testing.assert_allclose(one, other, rtol=1e-6)
    one, other = (oc.diagnose(x, formula="price") for x in (log, written))
    assert (one.verdict, one.n_visits) == (other.verdict, other.n_visits)
    np.testing.assert_allclose(one.by_size.low, other.by_size.low)
    picked = [5, 3, 3]
    assert (
        pickle.loads(pickle.dumps(log))
        .take(picked)
        .to_frame()
        .equals(written.take(picked).to_frame())
    )


def test_counts_are_not_written_out_unless_that_is_asked_for(no_charts):
    sold = 1 + np.arange(30_000) % 5
    table = {
        "week": np.arange(30_000) // 15_000,
        "product": np.arange(30_000) % 15_000,
        "sold": sold,
    }
    log = read(table | {"came": [10**5] * 30_000})
    assert (log.n_visits, log.weights.sum(), log.n_rows) == (30_002, 2e5, 450_030_000)
    fit = oc.fit(log, "mnl")
    np.testing.assert_allclose(fit.model().weights, sold[:15_000] / 55_000, rtol=1e-6)
    assert fit.n_visits == 30_002
    assert oc.make_report(log, fit=fit).assortment.size == 15_000
    with pytest.raises(oc.InputError, match="450,030,000 rows"):
        log.to_frame()


def test_several_choices_are_split(tmp_path):
    frame = shop(600).with_columns(chosen=(pl.col("chosen") == 1) | (pl.col("price") < 1.4))
    with pytest.raises(oc.InputError, match='multiple_choices="split"'):
        oc.read_log(frame)
    log = oc.read_log(frame, multiple_choices="split")
    clicks = frame.group_by("visit", maintain_order=True).agg(pl.sum("chosen"))["chosen"].clip(1)
    np.testing.assert_array_equal(log.weights, np.repeat(1 / clicks.to_numpy(), clicks))
    written = oc.read_log(log.to_frame(), visit=log.visit_column, weight="weight")
    ours, theirs = (oc.fit(x, formula="price + rating") for x in (log, written))
    assert ours.params == pytest.approx(theirs.params)
    with pytest.warns(oc.DataWarning, match="fractions"):
        assert ours.std_errors("robust") == pytest.approx(theirs.std_errors(cluster="visit"))
    frame.write_parquet(path := tmp_path / "log.parquet")
    parts = {"multiple_choices": "split", "streaming": True, "partition_rows": 700}
    assert_same_fit(oc.fit(path, formula="price + rating", **parts), ours)
    assert oc.compare(log, "mnl", formula="price", folds=2).cluster == "visit"


def test_a_table_of_sizes():
    log = oc.read_log(JAMS, size="jams", count="bought", weight="stopped")
    assert (log.sizes.tolist(), log.weights.tolist()) == ([6, 6, 24, 24], [31, 73, 4, 141])
    found = oc.diagnose(log)
    np.testing.assert_allclose(found.by_size.observed, [31 / 104, 4 / 145])
    np.testing.assert_allclose(found.by_size.fitted["gmnl"], found.by_size.observed, rtol=1e-5)
    visits = {
        "jams": np.repeat(log.sizes, [31, 73, 4, 141]),
        "chosen": np.repeat([1, 0, 1, 0], [31, 73, 4, 141]),
    }
    assert oc.fit(visits, size="jams").params == pytest.approx(oc.fit(log).params)
    with pytest.raises(oc.InputError, match="does not tell products apart"):
        oc.fit(log, "chain")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"jams": [6, 2.5]}, {}, r"not a whole number of products: 1 data row \(2\)"),
        ({"bought": [31, 400]}, {}, "More purchases"),
        ({"jams": [0, 24]}, {}, "unavailable product was bought"),
        ({}, {"weight": None}, "needs count="),
        ({}, {"outside": 0}, "no products"),
    ],
)
def test_bad_tables_of_sizes(change, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.read_log(
            JAMS | change, **{"size": "jams", "count": "bought", "weight": "stopped"} | options
        )
