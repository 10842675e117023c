"""Fits that cannot work say why."""

import math

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from tests.estimation.logs import FORMULA, purchases_only, shop, with_outside_rows

FRAME = shop(1000)
PRODUCT, CHOSEN = pl.col("product"), pl.col("chosen")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (
            "price + rating + I(2 * price + 1)",
            r"'I\(2 \* price \+ 1\)' is a .* 'Intercept', 'price',",
        ),
        ("product + rating", r"combination of .*'rating'"),
        ("price + I(0 * rating)", r"'I\(0 \* rating\)' is zero for every offer"),
    ],
)
def test_collinear_terms(formula, message):
    with pytest.raises(oc.InputError, match=f"collinear terms: .*{message}"):
        oc.fit(FRAME, formula=formula)
    assert oc.fit(FRAME, formula=formula, ridge=1).converged


def test_a_column_of_the_visit_explains_nothing_without_no_purchases():
    with pytest.raises(oc.InputError, match="'customer' does not vary within any visit"):
        oc.fit(purchases_only(FRAME), "mnl", formula="price + customer")
    with pytest.raises(oc.InputError, match="nothing to fit"):
        oc.fit(purchases_only(FRAME), "mnl", formula="1")


@pytest.mark.parametrize("formula", [None, "product + price"])
def test_a_product_never_or_always_chosen(formula):
    never = FRAME.with_columns(chosen=CHOSEN * (PRODUCT != "p0"))
    with pytest.raises(oc.InputError, match="a product that is never chosen: 'p0'"):
        oc.fit(never, formula=formula, shrink=False)
    always = FRAME.filter((PRODUCT != "p3") | (CHOSEN == 1))
    with pytest.raises(oc.InputError, match="always chosen when offered: 'p3'"):
        oc.fit(always, formula=formula, shrink=False)
    for frame, fault in ((never, "never chosen: 'p0'"), (always, "when offered: 'p3'")):
        with pytest.warns(oc.DataWarning, match=f"{fault}.*pooled"):
            fit = oc.fit(frame, formula=formula)
        assert fit.converged
        assert fit.params == oc.fit(frame, formula=formula, shrink=True).params
    assert oc.fit(never, formula=formula, ridge=1).converged
    assert oc.fit(never, formula=FORMULA).converged


@pytest.mark.parametrize("model", ["mnl", "gmnl"])
@pytest.mark.parametrize(
    "leak",
    [
        CHOSEN,
        CHOSEN * (pl.col("visit") < 10),
        CHOSEN * 1e6 + pl.col("price"),
        (1 - CHOSEN) * (PRODUCT == "p1"),
    ],
    ids=["whole", "in a few visits", "with noise", "one-sided"],
)
def test_perfect_separation(model, leak):
    frame = FRAME.with_columns(leak=leak)
    with pytest.raises(oc.InputError, match=r"perfect separation: .*'leak'"):
        oc.fit(frame, model, formula="rating + leak")
    assert oc.fit(frame, model, formula="rating + leak", ridge=1).converged


def test_one_exception_is_no_separation():
    leak = CHOSEN + (CHOSEN == 0).cum_sum().eq(1) * 2
    fit = oc.fit(FRAME.with_columns(leak=leak), "mnl", formula="leak")
    assert fit.converged
    assert fit.params["leak"] > 5


def test_no_no_purchases_or_no_purchases():
    with pytest.raises(oc.InputError, match="no no-purchases, so the overload γ is not identified"):
        oc.fit(purchases_only(FRAME))
    with pytest.raises(oc.InputError, match="never_buy share is not identified"):
        oc.fit(purchases_only(FRAME), "mnl", never_buy=True)
    with pytest.raises(oc.InputError, match="no visit of the log chose a product"):
        oc.fit(FRAME.with_columns(chosen=0))
    with pytest.raises(oc.InputError, match="no outcomes"):
        oc.fit(oc.read_log(FRAME, chosen=None))


def test_a_single_assortment_fits_the_mnl_alone():
    log = oc.GeneralizedMNL([1.0, 2.0]).simulate(np.ones((500, 2), dtype=bool), seed=0)
    with pytest.raises(oc.InputError, match=r"single assortment.*γ is not identified"):
        oc.fit(log)
    counts = np.bincount(log.choices + 1)
    np.testing.assert_allclose(oc.fit(log, "mnl").model().weights, counts[1:] / counts[0])


def test_more_parameters_than_the_sets_can_tell_apart():
    offered = np.tile([[True, True], [True, False]], (2000, 1))
    log = oc.GeneralizedMNL([1.0, 1.0], 0.8, never_buy=0.2).simulate(offered, seed=0)
    with pytest.warns(oc.DataWarning, match="does not identify"):
        fit = oc.fit(log, formula="1", never_buy=True)
    assert fit.std_errors()["never_buy"] == math.inf


def test_a_category_unseen_at_fit_time():
    fit = oc.fit(FRAME, formula="C(brand) + price")
    later = FRAME.with_columns(pl.col("brand").replace("c", "z"))
    with pytest.raises(oc.InputError, match=r"C\(brand\) has categories unseen at fit time: 'z'"):
        fit.predict(oc.read_log(later))
    with pytest.raises(oc.InputError, match=r"unseen at fit time: 'new' \(1 product"):
        oc.fit(FRAME).model({"product": ["p1", "new"]})


@pytest.mark.parametrize(
    "options", [{"model": "mnl"}, {"model": "gmnl"}, {"model": "gmnl", "method": "alternating"}]
)
def test_no_convergence(options):
    with pytest.warns(oc.ConvergenceWarning, match="Raise max_iterations"):
        fit = oc.fit(FRAME, formula=FORMULA, max_iterations=1, **options)
    assert not fit.converged
    assert np.isfinite([fit.log_likelihood, *fit.params.values()]).all()


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("sample", [100, 10_000])
def test_one_number_that_is_not_finite(monkeypatch, value, sample):
    monkeypatch.setattr("overchoice.estimation.logit.search._SAMPLE_PURCHASES", sample)
    frame = shop(3000)
    log = oc.read_log(frame.with_columns(frame["price"].scatter(frame.height - 1, value)))
    with pytest.raises(oc.InputError, match=r"'price' is (missing|infinite): 1 visit \(2999\)"):
        oc.fit(log, formula=FORMULA)


def test_missing_features():
    gap = pl.when(pl.col("visit") != 7).then("price")
    with pytest.raises(oc.InputError, match=r"'price' is missing: 1 visit \(7\)"):
        oc.fit(FRAME.with_columns(price=gap), formula=FORMULA)
    listed = with_outside_rows(FRAME, price=pl.when(pl.col("visit") != 7).then(1.0))
    with pytest.raises(oc.InputError, match="the outside row of 1 visit: 7"):
        oc.fit(listed, formula=FORMULA, outside="none")
    unlisted = listed.filter((pl.col("visit") != 7) | (PRODUCT != "none"))
    with pytest.warns(oc.DataWarning, match="no row for the outside option"):
        oc.fit(unlisted, formula=FORMULA, outside="none")
