import pickle

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from overchoice.estimation.logit import fitting, wide_search
from overchoice.estimation.stack.bags import HOLDS
from overchoice.estimation.stack.fitting import stacking_weights
from tests.estimation.logs import FORMULA, purchases_only, shop
from tests.optimization.instances import all_masks

SETS = all_masks(5)
TRUTH = oc.GeneralizedMarkovChain(
    [0.15] * 5, 0.8 * np.roll(np.eye(5), 1, axis=1), products=list("abcde")
)
LOG = TRUTH.simulate(np.tile(SETS[1:], (100, 1)), seed=0)


@pytest.fixture(scope="module")
def stack():
    return oc.fit(LOG, "auto")


def test_the_bags_are_balanced():
    assert (HOLDS.sum(axis=0) == 4).all()
    np.testing.assert_array_equal((~HOLDS).T.astype(int) @ HOLDS, 2 * (1 - np.eye(7)))


def test_the_weights_are_those_of_a_known_blend():
    parts = np.random.default_rng(0).dirichlet(np.ones(30), 4)
    np.testing.assert_allclose(
        stacking_weights(parts, [0.7, 0, 0.3, 0] @ parts), [0.7, 0, 0.3, 0], atol=1e-5
    )


def test_it_beats_the_logits_where_they_are_wrong(stack, tmp_path):
    model = stack.model()
    errors = [
        np.abs(m.probabilities(SETS) - TRUTH.probabilities(SETS)).mean()
        for m in (model, oc.fit(LOG).model())
    ]
    assert errors[0] < errors[1] / 3
    assert stack.weights["chain"] > 0.5 > stack.weights["mnl"]
    assert "chain" in stack.description
    assert (
        stack.log_likelihood > stack.held_out_log_likelihood >= max(stack.held_out.values()) - 0.1
    )
    masks = np.tile(SETS[1:], (100, 1))
    np.testing.assert_allclose(stack.predict(LOG), model.probabilities(masks)[masks])
    stack.save(tmp_path / "fit.json")
    for copy in (oc.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(stack))):
        assert (copy.model().probabilities(SETS) == model.probabilities(SETS)).all()
        assert copy.summary() == stack.summary()
        assert copy.draws(3)[2].revenue(["a"]) == stack.draws(3)[2].revenue(["a"])


def test_another_catalog(stack):
    turned = stack.model({"product": list("edcba")})
    assert turned.revenue(["a", "c"]) == pytest.approx(stack.model().revenue(["a", "c"]))
    with pytest.warns(oc.DataWarning, match="leaves out its chains"):
        assert 0.1 < stack.model({"product": ["a", "new"]}).revenue(["new"]) < 0.7


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (shop(600), {"formula": FORMULA, "customer": "customer"}),
        (shop(600, products=400), {}),
        (purchases_only(shop(600)), {"formula": "product + price"}),
        (shop(600).with_columns(year=2000 + pl.col("price")), {"formula": "year + I(year**2)"}),
        (shop(12), {}),
    ],
    ids=["features", "long tail", "no exit", "nearly collinear", "tiny"],
)
def test_it_fits_any_log(frame, options):
    stack, log = oc.fit(frame, "auto", threads=1, **options), oc.read_log(frame)
    assert sum(stack.weights.values()) == pytest.approx(1)
    rows, chosen = stack.predict(log), frame["chosen"].to_numpy() == 1
    left = (1 - np.bincount(frame["visit"], rows))[
        frame.group_by("visit").agg(pl.max("chosen")).filter(chosen=0)["visit"]
    ]
    assert np.log(rows[chosen]).sum() + np.log(left).sum() == pytest.approx(
        stack.log_likelihood, abs=0.5
    )
    assert stack.weights == oc.fit(frame, "auto", threads=2, **options).weights


@pytest.mark.parametrize(
    ("model", "options"),
    [("mnl", {}), ("gmnl", {}), ("mixture", {"classes": 1}), ("chain", {"alpha": 0}), ("auto", {})],
)
def test_draws_vary_as_a_rate_that_was_observed_would(model, options):
    log = oc.GeneralizedMNL([1, 1], 0.2).simulate(np.tile(all_masks(2)[1:], (400, 1)), seed=0)
    fit = oc.fit(log, model, **options)
    rates = [draw.revenue([0, 1]) for draw in fit.draws(40, seed=1)]
    assert 0.3 < np.std(rates) / np.sqrt(0.25 / 400) < 1.6
    assert np.mean(rates) == pytest.approx(fit.model().revenue([0, 1]), abs=0.015)


def test_draws_of_a_fit_too_wide_for_its_covariance(monkeypatch):
    frame = shop(3000, products=80)
    spreads = []
    for most in (10_000, 50):
        monkeypatch.setattr(wide_search, "MOST_SQUARED_LEVELS", 1)
        monkeypatch.setattr(fitting, "_MOST_ERRORS", {True: most})
        draws = oc.fit(frame, "mnl", shrink=True).draws(200)
        spreads.append(np.log([draw.weights for draw in draws]).std(axis=0).mean())
    assert spreads[1] == pytest.approx(spreads[0], rel=0.15)


def test_a_free_chain_that_the_log_cannot_support_warns():
    with pytest.warns(oc.DataWarning, match=r"25 free parameters.*only 150 visits"):
        oc.fit(LOG.take(np.arange(150)), "chain", starts=1)
