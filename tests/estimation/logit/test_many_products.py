"""Pooled constants, and fits too wide for a square matrix. All logs are simulated."""

import pickle
from functools import partial

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from overchoice.estimation.logit import fitting, wide_search
from overchoice.estimation.logit.pooling import Prior
from tests.estimation.logs import long_tail, purchases_only, shop, with_outside_rows

FRAME = shop(3000, products=30)
CHOSEN, PRODUCT = pl.col("chosen"), pl.col("product")


def known_prior_means(weights, log):
    """Each weight's posterior mean, for one who knows the prior and all the other weights."""
    ids = np.array(log.products)[log.product_codes]
    visits, grid = log.visits_of_rows(), np.linspace(-9, 1, 200)
    others = np.bincount(visits, weights[ids])[visits] - weights[ids]
    count = lambda values: np.bincount(ids, values, len(weights))[:, None]  # noqa: E731
    shown, bought = count(None), count(log.to_frame()["chosen"].to_numpy())
    odds = np.exp(grid) * count(1 / (1 + others)) / shown.clip(1)
    density = bought * grid - shown * np.log1p(odds) - (grid + 4) ** 2 / 2
    density = np.exp(density - density.max(axis=1, keepdims=True))
    return density @ np.exp(grid) / density.sum(axis=1)


@pytest.mark.parametrize(
    "seeds",
    [3, pytest.param(20, marks=pytest.mark.slow), pytest.param(100, marks=pytest.mark.slow)],
)
def test_the_top_ten_of_a_long_tail_are_about_the_best_that_can_be_known(seeds):
    runs = []
    for weights, log in map(long_tail, range(seeds)):
        with pytest.warns(oc.DataWarning, match="pooled"):
            fit = oc.fit(log, "mnl")
        models, row = [fit.model(), oc.fit(log, "mnl", ridge=1).model()], []
        estimates = [np.bincount(m.products, m.weights, len(weights)) for m in models]
        for estimate in (*estimates, known_prior_means(weights, log), weights):
            top = np.argsort(-estimate)[:10]
            row += [1 - 1 / (1 + x[top].sum()) for x in (weights, estimate)]
        row = np.reshape(row, (4, 2))
        runs.append(
            [*1 - row[:3, 0] / row[3, 0], *row[:3, 1] / row[:3, 0] - 1, fit.spreads["product"]]
        )
    lost, _, least, error, _, _, spread = means = np.mean(runs, axis=0)
    print("lost, then forecast error: pooled, ridge=1, known prior; spread", means.round(4))
    assert lost < least + 0.02
    assert abs(error) < (0.05 if seeds > 3 else 0.1)
    assert spread == pytest.approx(1, abs=0.1)


def test_the_priors_derivatives_match_finite_differences():
    random = np.random.default_rng(0)
    prior = Prior([slice(1, 5), slice(5, 9)], random.integers(0, 9, 9) * 1.0, np.array([0.2, 7.0]))
    at = random.normal(0, 3, 11)
    _, slope, bend = prior(at)
    for k, step in enumerate(1e-6 * np.eye(11)):
        up, down = prior(at + step), prior(at - step)
        assert slope[k] == pytest.approx((up[0] - down[0]) / 2e-6, abs=1e-6)
        assert bend[k] == pytest.approx((up[1][k] - down[1][k]) / 2e-6, abs=1e-6)


def test_a_new_product_gets_what_its_features_predict(tmp_path):
    fit = oc.fit(FRAME, formula="product + rating + price", shrink=True)
    assert fit.spreads["product"] < 0.2  # The rating is all that tells the products apart.
    assert fit.params["rating"] == pytest.approx(0.4, abs=0.08)
    assert fit.n_parameters < 25
    catalog = {"product": ["new", "newer"], "rating": [1, 5], "price": [2, 2]}
    weights = fit.model(catalog).weights
    np.testing.assert_allclose(weights, np.exp(-1.7 + 0.4 * np.array([1, 5])), rtol=0.3)
    fit.save(tmp_path / "fit.json")
    loaded = oc.load(tmp_path / "fit.json")
    assert (loaded.model(catalog).weights == weights).all()
    assert loaded.summary() == fit.summary()
    with pytest.warns(oc.DataWarning, match="most values of product are new"):
        fit.model({"product": range(9), "rating": [1] * 9, "price": [2] * 9})


@pytest.mark.parametrize(
    "formula",
    ["product + product:price", "product:device", "brand * device + price", "product:price"],
)
def test_no_term_of_a_level_that_is_never_chosen_runs_away(formula):
    frame = FRAME.with_columns(
        chosen=CHOSEN
        * ((pl.col("brand") != "a") | (pl.col("device") == "desk"))
        * (PRODUCT != "p1")
    )
    with pytest.warns(oc.DataWarning, match="pooled"):
        fit = oc.fit(frame, "mnl", formula=formula)
    assert fit.converged
    assert np.abs([*fit.params.values(), *fit.std_errors().values()]).max() < 10


def test_a_fold_may_lack_a_product():
    frame = FRAME.head(3000).with_columns(
        product=pl.when(pl.int_range(3000) == 7).then(pl.lit("once")).otherwise(PRODUCT)
    )
    models = {"mnl": {}, "chain": {"alpha": 0, "starts": 1, "penalty": 5, "shrink": True}}
    with pytest.warns(oc.DataWarning, match="pooled") as caught:
        found = oc.compare(frame, models, folds=2)
    assert len(caught) == 1
    assert all(np.isfinite(score.log_likelihood.value) for score in found.scores.values())
    assert "pooled" in oc.diagnose(frame).caveats[-1]


@pytest.fixture
def widen(monkeypatch):
    def widen(most_errors=10_000):
        monkeypatch.setattr(wide_search, "MOST_SQUARED_LEVELS", 1)
        monkeypatch.setattr(fitting, "_MOST_ERRORS", dict.fromkeys((False, True), most_errors))

    return widen


YEARS = FRAME.with_columns(year=2000 + pl.col("price"), w=1 + pl.col("visit") % 3)
OUTSIDE = with_outside_rows(FRAME, price=pl.col("visit") % 4 / 4)
CASES = {
    "constants": (FRAME, "mnl", {}),
    "overload": (FRAME, "gmnl", {"formula": "product + price + device"}),
    "both": (
        shop(3000, products=30, never_buy=0.3),
        "gmnl",
        {"formula": "product + price", "never_buy": True},
    ),
    "boundary": (
        shop(3000, overload=0, seed=1),
        "mnl",
        {"formula": "product + price", "never_buy": True},
    ),
    "pooled": (FRAME, "gmnl", {"formula": "product + brand + rating + price", "shrink": True}),
    "ridge": (FRAME, "mnl", {"formula": "product + rating + product:price", "ridge": 2}),
    "no exit": (purchases_only(FRAME), "mnl", {"formula": "product + offset(-price)"}),
    "outside": (OUTSIDE, "gmnl", {"formula": "product + price", "outside": "none"}),
    "survey": (YEARS, "mnl", {"formula": "product + price", "sampling_weight": "w"}),
    "blurred": (YEARS, "mnl", {"formula": "product + year + I(year**2)"}),
}


@pytest.mark.parametrize(("frame", "model", "options"), CASES.values(), ids=CASES)
def test_conjugate_gradients_agree_with_the_whole_hessian(frame, model, options, widen):
    square = oc.fit(frame, model, **options)
    widen()
    wide = oc.fit(frame, model, **options)
    errors = np.array([*square.std_errors().values()])
    gaps = np.subtract([*wide.params.values()], [*square.params.values()])
    assert wide.converged
    close = 0.05 if square.shrink else 1e-4  # The spreads are learned only so far.
    assert (np.abs(gaps) <= close * errors).all()
    terms = [*square.params][:: len(errors) // 3]
    for asked in ({}, {"kind": "robust"}, {"cluster": "customer"}):
        ours, theirs = (fit.covariance(terms=terms, **asked) for fit in (wide, square))
        sizes = np.sqrt(np.diag(theirs))
        assert (np.abs(ours - theirs) <= 10 * close * np.outer(sizes, sizes)).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("product + rating", "collinear.*'rating'"),
        ("product + brand", "collinear.*brand"),
        ("product + price + I(2 * price)", "collinear"),
        ("product + I(chosen)", "separation"),
    ],
)
def test_a_wide_fit_refuses_what_a_narrow_one_does(formula, message, widen):
    widen()
    with pytest.raises(oc.InputError, match=message):
        oc.fit(FRAME, "mnl", formula=formula)


def test_errors_come_on_demand(widen):
    frame, formula = shop(4000, products=100), "product + price"
    everything = oc.fit(frame, "mnl", formula=formula, shrink=True).std_errors()
    widen(most_errors=50)
    fit = oc.fit(frame, "mnl", formula=formula, shrink=True)
    errors = fit.std_errors()
    assert list(errors) == ["Intercept", *(f"product[p{k}]" for k in range(5)), "price"]
    assert errors["product[p77]"] == pytest.approx(everything["product[p77]"], rel=0.02)
    assert fit.intervals()["product[p9]"][0] < fit.params["product[p9]"]
    assert len(fit.summary().splitlines()) < 20
    assert fit.willingness_to_pay()["Intercept"].std_error > 0
    with pytest.raises(KeyError):
        errors["product[absent]"]
    with pytest.raises(oc.InputError, match="name some with terms="):
        fit.covariance()
    copied = pickle.loads(pickle.dumps(fit))
    assert copied.summary("robust") == fit.summary("robust")
    with pytest.raises(oc.InputError, match="only the errors that its summary shows"):
        copied.std_errors()["product[p77]"]


def test_more_than_ten_thousand_constants_in_memory_and_streamed(tmp_path):
    shop(8000, products=15_000).write_parquet(tmp_path / "log.parquet")
    fit = partial(oc.fit, tmp_path / "log.parquet", formula="product + price", shrink=True)
    whole, streamed = fit(), fit(streaming=True, partition_rows=15_000)
    assert len(whole.params) > 13_000
    assert whole.params["price"] == pytest.approx(-0.6, abs=0.06)
    np.testing.assert_allclose([*streamed.params.values()], [*whole.params.values()], atol=1e-8)
