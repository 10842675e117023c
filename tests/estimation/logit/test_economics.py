"""Covariances, elasticities, willingness to pay and offsets."""

import json
import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

import overchoice as oc
from tests.estimation.commute import commutes
from tests.estimation.logs import FORMULA, assert_same_fit, shop

TRIPS = commutes(120)


def values(named):
    return np.array(list(named.values()))


@pytest.mark.parametrize("asked", [("hessian", None), ("robust", None), ("robust", "customer")])
def test_the_covariance_follows_a_change_of_terms(asked):
    """b·price + c·rating is b·(price + rating) + (c − b)·rating."""
    log = oc.read_log(shop(600, overload=0.4))
    first, second = (oc.fit(log, formula=f) for f in ("price + rating", "I(price+rating) + rating"))
    change = np.eye(4)
    change[2, 1] = -1
    found = first.covariance(*asked)
    np.testing.assert_allclose(change @ found @ change.T, second.covariance(*asked), rtol=1e-4)
    np.testing.assert_allclose(np.sqrt(np.diag(found)), values(first.std_errors(*asked)))
    found[:] = 0
    assert first.covariance(*asked).all()


def test_a_small_covariance_is_saved_and_a_large_one_computed(tmp_path, monkeypatch):
    fit = oc.fit(shop(400), formula=FORMULA)
    fit.save(path := tmp_path / "fit.json")
    oc.load(path).save(path)
    for copy in (oc.load(path), pickle.loads(pickle.dumps(fit))):
        for kind in ("hessian", "robust"):
            assert (copy.covariance(kind) == fit.covariance(kind)).all()
        assert copy.willingness_to_pay() == fit.willingness_to_pay()
    document = json.loads(path.read_text())
    document["fit"]["covariances"]["robust"][0][0] *= 2
    path.write_text(json.dumps(document))
    with pytest.raises(oc.InputError, match="disagree"):
        oc.load(path)

    expected = {
        kind: (fit.covariance(kind), fit.std_errors(kind)) for kind in ("hessian", "robust")
    }
    monkeypatch.setattr("overchoice.estimation.covariance.MAX_KEPT_PARAMETERS", 2)
    large = oc.fit(shop(400), formula=FORMULA)
    large.save(path)
    for kind, (covariance, errors) in expected.items():
        np.testing.assert_allclose(large.covariance(kind), covariance)
        assert oc.load(path).std_errors(kind) == pytest.approx(errors)
    for saved in (path, Path(__file__).parent / "saved" / "gmnl_fit_v1.json"):
        with pytest.raises(oc.InputError, match="saved without its covariance"):
            oc.load(saved).covariance()


def by_differences(fit, frame, column, **reading):
    """Changes one row of each visit at a time, and predicts again."""
    place = frame.select(pl.int_range(pl.len()).over("visit")).to_series().to_numpy()
    found = np.zeros(frame.height)
    for k in range(place.max() + 1):
        changed = (
            frame.with_columns(frame[column] * (1 + h * (place == k))) for h in (1e-5, -1e-5)
        )
        up, down = (fit.predict(oc.read_log(one, **reading)) for one in changed)
        found += (place == k) * (up - down) / (up + down).clip(1e-300) / 1e-5
    return found


@pytest.mark.parametrize(
    "formula", [FORMULA, "np.log(price) + brand:price + poly(rating, 2)", "offset(-price) + rating"]
)
def test_elasticities_under_overload_and_a_share_who_never_buy(formula):
    frame = shop(1500, seed=1, overload=0.4, never_buy=0.2, intercept=0.5)
    fit = oc.fit(frame, formula=formula, never_buy=True)
    assert fit.overload > 0
    few = frame.filter(pl.col("visit") < 30).sample(fraction=1, shuffle=True, seed=0)
    found = fit.elasticities(oc.read_log(few), "Price")
    np.testing.assert_allclose(found, by_differences(fit, few, "price"), atol=1e-6)


@pytest.mark.parametrize("outside", [None, "car"])
@pytest.mark.parametrize("formula", ["product + cost", "product + product:cost"])
def test_elasticities_of_outside_and_unavailable_rows(formula, outside):
    frame, reading = pl.from_pandas(TRIPS), {"outside": outside, "available": "has"}
    fit = oc.fit(frame, "mnl", formula=formula, **reading)
    if outside:
        fit._parameters[-2:] = 0.3, 0.2
    found = fit.elasticities(oc.read_log(frame, **reading), "cost")
    np.testing.assert_allclose(found, by_differences(fit, frame, "cost", **reading), atol=1e-6)
    assert ((found == 0) == ~TRIPS.has).all()


def test_a_jump_in_the_formula_is_no_slope():
    log = oc.read_log(shop(500).with_columns(pl.col("price").round()))
    fit = oc.fit(log, "mnl", formula="price + I(price > 2)")
    expected = fit.params["price"] * log.to_frame()["price"].to_numpy() * (1 - fit.predict(log))
    np.testing.assert_allclose(fit.elasticities(log, "price"), expected, atol=1e-7)


def test_elasticities_are_for_a_products_own_numbers():
    log = oc.read_log(TRIPS, available="has")
    fit = oc.fit(log, "mnl", formula="product + cost + product:income")
    assert fit.elasticities(log.take([]), "cost").shape == (0,)
    for column in ("product", "wait", 3):
        with pytest.raises(oc.InputError, match="it has 'cost', 'income'"):
            fit.elasticities(log, column)
    with pytest.warns(oc.DataWarning, match="one value a visit"):
        fit.elasticities(log, "income")


def test_there_is_no_elasticity_at_the_edge_of_a_formulas_domain():
    log = oc.read_log(shop(300))
    fit = oc.fit(log, "mnl", formula="np.sqrt(5 - rating)")
    with pytest.raises(oc.InputError, match="not defined on both sides of their 'rating'"):
        fit.elasticities(log, "rating")


def test_willingness_to_pay_and_its_interval():
    log = oc.read_log(shop(800))
    fit = oc.fit(log, "mnl", formula=FORMULA)
    found = fit.willingness_to_pay(kind="robust")
    worth = found["rating"]
    assert worth.value == pytest.approx(-fit.params["rating"] / fit.params["price"])
    assert list(found.estimates) == ["Intercept", "rating"]

    def left_over(value):
        """The effect of a rating once `value` is charged for it, and its error."""
        other = oc.fit(log, "mnl", formula=f"I(price - {value!r} * rating) + rating")
        return other.params["rating"], other.std_errors("robust")["rating"]

    assert left_over(worth.value)[1] / -fit.params["price"] == pytest.approx(worth.std_error)
    ends = [np.divide(*left_over(end)) for end in (worth.low, worth.high)]
    assert ends == pytest.approx([1.959964, -1.959964], abs=1e-4)
    assert f"{worth.high:.5g}" in found.summary()
    assert f"{worth.low:.5g}" in found._repr_html_()


def test_a_price_that_may_not_matter_gives_no_limits():
    frame = shop(400)
    frame = frame.with_columns(fee=np.random.default_rng(0).random(frame.height))
    with pytest.warns(oc.DataWarning, match="does not show that a higher 'fee'"):
        found = oc.fit(frame, "mnl", formula="rating + fee").willingness_to_pay("fee")
    assert (found["rating"].low, found["rating"].high) == (-np.inf, np.inf)
    assert json.loads(json.dumps(found.to_dict()))["estimates"]["rating"]["high"] is None


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("np.log(price) + rating", r"which has 'np.log\(price\)', 'rating'"),
        ("price + I(price**2)", "is also in"),
        ("price * brand", "is also in 'price:brand'"),
        ("price + offset(-price)", "is also in"),
    ],
)
def test_a_price_with_no_single_slope_is_refused(formula, message):
    with pytest.raises(oc.InputError, match=message):
        oc.fit(shop(300), "mnl", formula=formula).willingness_to_pay()


@pytest.mark.parametrize("options", [{}, {"partition_rows": 700}, {"method": "alternating"}])
def test_an_offset_only_moves_the_coefficients_that_it_repeats(tmp_path, options):
    log = oc.read_log(shop(600, overload=0.4))
    plain = oc.fit(log, formula=FORMULA)
    fit = oc.fit(log, formula=f"{FORMULA} + offset(price) + offset(40 - 2 * rating)", **options)
    np.testing.assert_allclose(values(fit.params), values(plain.params) - [40, 1, -2, 0], atol=2e-3)
    assert fit.std_errors(cluster="customer") == pytest.approx(
        plain.std_errors(cluster="customer"), rel=1e-2
    )
    fit.save(tmp_path / "fit.json")
    loaded, catalog = oc.load(tmp_path / "fit.json"), {"product": [1], "price": [2], "rating": [3]}
    np.testing.assert_allclose(loaded.predict(log), plain.predict(log), rtol=1e-3)
    assert loaded.model(catalog).weights == pytest.approx(plain.model(catalog).weights, rel=1e-3)


@pytest.mark.parametrize("outside", [None, "car"])
def test_an_offset_holds_its_coefficient_at_one(outside):
    everyone = TRIPS[TRIPS.visit % 5 > 0]
    cost, wait, chosen = (everyone[x].to_numpy().reshape(-1, 3) for x in ("cost", "wait", "chosen"))

    def loss(b):
        utility = b[0] * wait + b[1] * np.array([1, 0, 1]) * bool(outside) - cost
        return np.log(np.exp(utility).sum(axis=1)).sum() - (utility * chosen).sum()

    best = minimize(loss, [0.0, 0.0])
    fit = oc.fit(everyone, "mnl", formula="wait + offset(-cost)", outside=outside)
    assert fit.log_likelihood == pytest.approx(-best.fun)
    assert fit.params["wait"] == pytest.approx(best.x[0], abs=1e-5)
    if outside:
        catalog = {"product": ["car", "tram"], "cost": [3, 1], "wait": [0, 0]}
        assert fit.model(catalog).weights == pytest.approx([np.exp(best.x[1] + 2)], rel=1e-4)


def test_an_offset_on_a_log_that_is_searched_by_sample():
    log = oc.read_log(shop(60_000, overload=0.4))
    fit = oc.fit(log, formula=f"{FORMULA} + offset(0 * price)")
    assert_same_fit(fit, oc.fit(log, formula=FORMULA))


@pytest.mark.parametrize(
    ("model", "formula", "message"),
    [
        ("mnl", "rating:offset(price)", "a term on its own"),
        ("mnl", "I(2 * offset(price))", "a term on its own"),
        ("mnl", "offset(price, 2)", "one unnamed argument"),
        ("mnl", "offset(brand)", "needs numbers"),
        ("mnl", "offset(np.log(price - 2))", "not finite"),
        ("feature_chain", "rating + offset(price)", "is for the logits"),
    ],
)
def test_offsets_that_mean_nothing(model, formula, message):
    with pytest.raises(oc.InputError, match=message):
        oc.fit(shop(100), model, formula=formula)
