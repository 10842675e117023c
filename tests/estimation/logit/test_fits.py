import json
import pickle
import tracemalloc

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import overchoice as oc
from overchoice.estimation.objective import Objective
from tests.estimation.logs import (
    FORMULA,
    TRUTH,
    assert_same_fit,
    purchases_only,
    shop,
    visit_terms,
    with_outside_rows,
)

CATALOG = {"product": ["new", "p1", "old"], "price": [1.0, 2.0, 3.0], "rating": [5, 4, 1]}


@pytest.fixture(scope="module")
def fit():
    return oc.fit(shop(), formula=FORMULA)


def test_the_truth_is_recovered():
    fit = oc.fit(shop(40_000, never_buy=0.2), formula=FORMULA, never_buy=True)
    errors = fit.std_errors()
    assert fit.converged
    for term, value in (TRUTH | {"never_buy": 0.2}).items():
        assert abs(fit.params[term] - value) < 3 * errors[term] < 0.5


@pytest.mark.parametrize(
    ("overload", "intercept"), [(0, -1), (0.02, 1), (0.25, 0), (0.3, 1), (5, -2)]
)
def test_no_start_of_another_optimizer_does_better(overload, intercept):
    log = oc.read_log(shop(120, seed=1, overload=overload, intercept=intercept))
    table = log.to_frame()
    features = np.column_stack([np.ones(log.n_offers), table["price"], table["rating"]])

    def loss(x):
        with np.errstate(all="ignore"):
            value = visit_terms([*x, 0], features, log.offsets, log.choices).sum()
        return -value if np.isfinite(value) else 1e9

    fit = oc.fit(log, formula=FORMULA)
    assert -loss(list(fit.params.values())) == pytest.approx(fit.log_likelihood, abs=1e-8)
    for start in ([intercept, -0.6, 0.4, overload], [-2, 0, 0, 0.1]):
        found = optimize.minimize(loss, start, bounds=[(None, None)] * 3 + [(0, None)])
        assert fit.log_likelihood >= -found.fun - 1e-7


def test_overload_is_exactly_zero_on_its_boundary():
    frame = shop(seed=3, overload=-0.2)
    mnl, gmnl = (oc.fit(frame, model, formula=FORMULA) for model in ("mnl", "gmnl"))
    assert gmnl.converged
    assert str(gmnl.params["overload"]) == "0.0"
    assert gmnl.log_likelihood == mnl.log_likelihood
    assert gmnl.aic == mnl.aic + 2
    assert "overload" not in mnl.params


@pytest.mark.parametrize("seed", range(4))
def test_a_model_fits_no_worse_than_those_it_contains(seed):
    log = oc.read_log(shop(3000, seed=seed, overload=0, never_buy=0.3))
    both = oc.fit(log, formula=FORMULA, never_buy=True)
    assert both.converged
    assert both.log_likelihood >= oc.fit(log, formula=FORMULA).log_likelihood
    assert both.log_likelihood >= oc.fit(log, "mnl", formula=FORMULA, never_buy=True).log_likelihood


def test_alternation_climbs_to_the_joint_maximum():
    log = oc.read_log(shop())
    joint = oc.fit(log, formula="rating")
    fit = oc.fit(log, formula="rating", method="alternating")
    assert_same_fit(fit, joint, 1e-6)
    assert joint.history == ()
    assert [step.iteration for step in fit.history] == list(range(fit.iterations + 1))
    assert (np.diff([step.log_likelihood for step in fit.history]) > -1e-8).all()
    assert fit.history[0].alpha == 0
    assert fit.history[-1].alpha == fit.alpha == pytest.approx(fit.model().alpha)


@pytest.mark.parametrize(
    ("overload", "options"),
    [
        (0.25, {"formula": FORMULA}),
        (0.25, {"formula": "price + maker"}),
        (0.25, {"formula": FORMULA, "never_buy": True}),
        (2.5, {"formula": FORMULA, "ridge": 1}),
        (0.02, {"formula": FORMULA}),
        (-0.02, {"formula": FORMULA}),
        (0.0, {"formula": FORMULA, "model": "mnl", "never_buy": True}),
    ],
)
def test_searching_a_sample_first_changes_nothing(monkeypatch, overload, options):
    rare = pl.when(pl.col("visit") < 12).then(pl.lit("rare")).otherwise("brand")
    frame = shop(8000, overload=overload, intercept=-0.5 - overload // 1)
    log = oc.read_log(frame.with_columns(rare.alias("maker")))
    whole = oc.fit(log, **options)
    monkeypatch.setattr("overchoice.estimation.logit.search._SAMPLE_PURCHASES", 300)
    assert_same_fit(oc.fit(log, **options), whole)


@pytest.mark.parametrize(("model", "overload"), [("mnl", 0.0), ("gmnl", 0.25)])
def test_a_sample_leaves_few_passes_and_the_same_peak(monkeypatch, model, overload):
    log, passes, summed = oc.read_log(shop(100_000, overload=overload)), [], Objective.sum

    def counted(self, *arguments, **options):
        passes.append(self.weight == log.n_visits)
        return summed(self, *arguments, **options)

    monkeypatch.setattr(Objective, "sum", counted)
    quick = oc.fit(log, model, formula=FORMULA)
    assert 2 <= sum(passes) <= (2 if model == "mnl" else 4) < len(passes)
    monkeypatch.setattr("overchoice.estimation.logit.search._SAMPLE_PURCHASES", 10**9)
    whole = oc.fit(log, model, formula=FORMULA)
    for term, error in whole.std_errors().items():
        assert abs(quick.params[term] - whole.params[term]) < 1e-6 * error
    assert quick.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-6)
    assert quick.std_errors() == pytest.approx(whole.std_errors(), rel=1e-6)


def test_threads_do_not_change_a_fit():
    log = oc.read_log(shop(20_000))
    assert oc.fit(log, threads=1).params == oc.fit(log, threads=3).params


def test_row_order_and_column_storage_do_not_matter(fit):
    frame = shop()
    assert_same_fit(oc.fit(frame.sample(fraction=1, shuffle=True, seed=0), formula=FORMULA), fit)
    chunked = pl.concat([frame[:999], frame[999:]], rechunk=False).cast({"rating": pl.Float32})
    assert_same_fit(oc.fit(chunked, formula=FORMULA), fit)
    assert_same_fit(oc.fit(frame.to_pandas(), formula=FORMULA), fit)


def test_a_simulated_log_gives_its_model_back():
    truth = oc.GeneralizedMNL([0.5, 1.0, 2.0, 1.5], 0.4, products=[("a", 1), ("a", 2), "b", 7])
    log = truth.simulate(np.random.default_rng(0).random((30_000, 4)) < 0.5, seed=1)
    model = oc.fit(log).model()
    assert model.products == truth.products
    np.testing.assert_allclose([*model.weights, model.overload], [*truth.weights, 0.4], rtol=0.1)


def test_product_constants_need_no_matrix_of_rows_by_products():
    log = oc.read_log(shop(40_000, products=600, intercept=0, overload=0))
    tracemalloc.start()
    fit = oc.fit(log, "mnl", formula="product + price", ridge=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(fit.params) == 601
    assert fit.params["price"] == pytest.approx(-0.6, abs=0.03)
    assert peak < log.n_offers * 600 * 8 / 10


def test_predict_agrees_with_the_model_and_needs_no_outcomes(fit):
    visit = pl.DataFrame(CATALOG).with_columns(visit=1, stock=pl.Series([1, 0, 1]))
    found = fit.predict(oc.read_log(visit, chosen=None, available="stock"))
    np.testing.assert_allclose(found, fit.model(CATALOG).probabilities(["new", "old"]))


def test_predictions_follow_the_rows_and_give_the_likelihood():
    frame = with_outside_rows(shop()).sample(fraction=1, shuffle=True, seed=0)
    log = oc.read_log(frame, outside="none")
    fit = oc.fit(log, formula=FORMULA, never_buy=True)
    found = fit.predict(log)
    assert np.log(found[frame["chosen"] == 1]).sum() == pytest.approx(fit.log_likelihood)
    np.testing.assert_allclose(np.bincount(frame["visit"], found), 1)


def test_a_model_takes_new_products_and_knows_what_was_observed(fit):
    model, params = fit.model(CATALOG), fit.params
    assert model.products == ("new", "p1", "old")
    assert model.overload == params["overload"]
    utility = (
        params["Intercept"]
        + params["price"] * pl.col("price")
        + params["rating"] * pl.col("rating")
    )
    np.testing.assert_allclose(
        model.weights, pl.DataFrame(CATALOG).select(utility.exp()).to_series()
    )
    totals = shop().group_by("visit").agg(w=utility.exp().sum())["w"]
    seen = model.observed
    assert (seen.min_size, seen.max_size) == (1, 8)
    assert (seen.min_weight, seen.max_weight) == pytest.approx((totals.min(), totals.max()))


def test_without_a_catalog_the_log_must_determine_the_features(fit):
    with pytest.raises(oc.InputError, match=r"'price' varies.*needs a catalog"):
        fit.model()
    assert fit.alpha is None
    assert fit.model(context={"price": 2}).products == oc.read_log(shop()).products
    fixed, products = oc.fit(shop(), formula="rating + brand"), shop().unique("product")
    np.testing.assert_array_equal(fixed.model(fixed.catalog).weights, fixed.model().weights)
    by_catalog = fixed.model(products)
    places = fixed.model().labels.find(by_catalog.products)
    np.testing.assert_allclose(fixed.model().weights[places], by_catalog.weights)


def test_a_column_of_the_visit_shifts_every_product_with_or_without_outside_rows():
    fit = oc.fit(shop(), formula="rating + device")
    listed = oc.fit(with_outside_rows(shop()), formula="rating + device", outside="none")
    assert_same_fit(listed, fit)
    desk, phone = (fit.model(context={"device": device}) for device in ("desk", "phone"))
    np.testing.assert_allclose(phone.weights / desk.weights, np.exp(fit.params["device[T.phone]"]))
    with pytest.raises(oc.InputError, match="catalog has no column 'device'"):
        fit.model(CATALOG)


def test_features_of_the_outside_option_are_subtracted():
    fare, maker = pl.col("visit") % 3 / 2, pl.when(pl.col("visit") % 4 == 0).then(pl.lit("b"))
    frame = with_outside_rows(shop(), price=fare, brand=maker)
    fit = oc.fit(frame, formula="price + brand", outside="none")
    by_hand = shop().with_columns(
        pl.col("price") - fare,
        b=(pl.col("brand") == "b").cast(int) - (pl.col("visit") % 4 == 0).cast(int),
        c=pl.col("brand") == "c",
    )
    plain = oc.fit(by_hand, formula="price + b + c")
    np.testing.assert_allclose(list(fit.params.values()), list(plain.params.values()), atol=1e-8)

    catalog = {"product": ["x", "none"], "price": [3.0, 1.0], "brand": ["b", None]}
    expected = plain.model({"product": ["x"], "price": [2.0], "b": [1], "c": [0]})
    assert fit.model(catalog).products == ("x",)
    np.testing.assert_allclose(fit.model(catalog).weights, expected.weights)
    with pytest.warns(oc.DataWarning, match="uses their average"):
        fit.model(pl.DataFrame(catalog).head(1))
    with pytest.raises(oc.InputError, match="outside='none'"):
        fit.predict(oc.read_log(shop()))


def test_a_log_of_purchases_alone_fits_which_product_and_not_whether():
    log = oc.read_log(purchases_only(shop(4000)))
    fit = oc.fit(log, "mnl", formula=FORMULA)
    assert fit.params == pytest.approx({"price": -0.6, "rating": 0.4}, abs=0.07)
    np.testing.assert_allclose(np.add.reduceat(fit.predict(log), log.offsets[:-1]), 1)
    assert len(oc.fit(log, "mnl").params) == 11
    with pytest.warns(oc.DataWarning, match="every customer buys"):
        assert fit.model(CATALOG).no_purchase_probability(["old"]) < 1e-12


def test_results_display_and_travel():
    fit = oc.fit(shop().with_columns(pl.col("product").str.replace("p0", "<b>")))
    assert f"{fit.log_likelihood:.3f}" in fit.summary()
    assert "product[<b>]" in fit.summary()
    assert f"{fit.std_errors(cluster='customer')['overload']:.5g}" in fit.summary(
        cluster="customer"
    )
    assert "product[&lt;b&gt;]" in fit._repr_html_()
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["params"] == fit.params
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "probit"}, "model must be one of"),
        ({"model": "mnl", "method": "alternating"}, "is for .gmnl"),
        ({"rank": 2}, "rank= is not for 'gmnl'"),
        ({"model": "chain", "ridge": 1}, "ridge= is not for 'chain'"),
        ({"ridge": -1}, "ridge must be at least 0"),
        ({"never_buy": 0.3}, "True or False"),
        ({"max_iterations": 0}, "max_iterations"),
        ({"weight": "customer"}, "pass 'weight' to read_log"),
        ({"formla": "price"}, "no option 'formla'"),
        ({"streaming": True}, "needs a path"),
        ({"client": "tcp://x"}, "dask.distributed.Client"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.fit(oc.read_log(shop(50)), **options)
