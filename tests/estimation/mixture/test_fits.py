import pickle

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from tests.estimation.logs import FORMULA, assert_same_fit, shop


def panel(seed=0, people=400):
    """Simulated: 50% mind the price, 30% the rating, and 20% never buy. Each makes six visits."""
    random = np.random.default_rng(seed)
    kinds = random.choice(3, people, p=[0.5, 0.3, 0.2])
    frame = shop(6 * people, seed=seed).with_columns(customer=pl.col("visit") % people)
    visit, kind = frame["visit"].to_numpy(), kinds[frame["customer"]]
    slopes = np.array([[1, -1.2, 0.1], [-2.5, -0.1, 0.7], [-99, 0, 0]])[kind]
    utility = slopes[:, 0] + (slopes[:, 1:] * frame.select("price", "rating").to_numpy()).sum(
        axis=1
    )
    best = np.bincount(visit, np.exp(utility) * 0.3 * (kind == 1)) + random.gumbel(size=6 * people)
    np.maximum.at(best, visit, utility := utility + random.gumbel(size=len(visit)))
    return frame.with_columns(chosen=utility == best[visit]), kinds


FRAME, KINDS = panel()
PANEL = {"model": "mixture", "classes": 2, "formula": FORMULA, "customer": "customer", "starts": 2}
TRUTH = {
    "share[1]": 0.5,
    "class1[price]": -1.2,
    "class2[rating]": 0.7,
    "class2[overload]": 0.3,
    "never_buy": 0.2,
}


@pytest.fixture(scope="module")
def fit():
    return oc.fit(FRAME, **PANEL)


def test_a_panel_is_recovered(fit):
    errors = fit.std_errors()
    assert fit.converged
    assert all(
        abs(fit.params[term] - true) < 3 * errors[term] < 0.5 for term, true in TRUTH.items()
    )
    chances = fit.class_probabilities().sort("customer").drop("customer").to_numpy()
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert (chances.argmax(axis=1) == KINDS).mean() > 0.8
    assert fit.class_probabilities(oc.read_log(FRAME)).equals(fit.class_probabilities())
    assert fit.std_errors("robust") == pytest.approx(fit.std_errors(cluster="customer"), rel=0.01)


@pytest.mark.slow
def test_intervals_cover():
    fits = [oc.fit(panel(seed, 800)[0], **PANEL).intervals(0.9) for seed in range(100)]
    held = [
        np.mean([found[term][0] <= true <= found[term][1] for found in fits])
        for term, true in TRUTH.items()
    ]
    print(held)
    assert 0.85 <= np.mean(held) <= 0.95


def test_predictions_models_elasticities_and_saving_agree(fit, tmp_path):
    catalog = {"product": ["a", "b"], "price": np.array([1.0, 3.0]), "rating": [2, 5]}
    log = oc.read_log(catalog | {"visit": [0, 0]}, chosen=None)
    np.testing.assert_allclose(fit.predict(log), fit.model(catalog).probabilities(["a", "b"]))
    dearer = fit.model(catalog | {"price": [1 + 1e-6, 3]}).probabilities(["a", "b"])[0]
    assert fit.elasticities(log, "price")[0] == pytest.approx(
        (dearer / fit.predict(log)[0] - 1) * 1e6, rel=1e-4
    )
    fit.save(tmp_path / "fit.json")
    for copy in (oc.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert (copy.predict(log) == fit.predict(log)).all()
        assert copy.summary("robust") == fit.summary("robust")
    rates = [[draw.revenue(["a"]) for draw in x.draws(20, catalog)] for x in (copy, fit)]
    assert 0.5 < np.divide(*np.std(rates, axis=1)) < 2


@pytest.mark.parametrize(
    ("options", "own", "logit"),
    [
        ({"formula": FORMULA}, {"overload": 0}, {"model": "mnl", "never_buy": True}),
        ({"formula": FORMULA, "sampling_weight": "w"}, {"never_buy": False}, {"model": "gmnl"}),
        ({}, {"never_buy": False}, {"model": "gmnl"}),
    ],
)
def test_one_class_is_the_logit(options, own, logit):
    frame = shop(never_buy=0.2).with_columns(w=1 + pl.col("visit") % 3)
    ours, theirs = (
        oc.fit(frame, "mixture", classes=1, **options, **own),
        oc.fit(frame, **options, **logit),
    )
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-5)
    for asked in ({}, {"kind": "robust"}, {"cluster": "customer"}):
        errors = list(ours.std_errors(**asked).values())[1:]
        np.testing.assert_allclose(errors, list(theirs.std_errors(**asked).values()), rtol=0.01)


@pytest.mark.parametrize("customer", ["customer", None])
def test_in_parts(customer, tmp_path):
    FRAME.write_parquet(path := tmp_path / "log.parquet")
    options = PANEL | {"customer": customer, "penalty": 1, "overload": 0}
    assert_same_fit(
        oc.fit(path, streaming=True, partition_rows=4000, **options), oc.fit(FRAME, **options), 1e-3
    )


def test_classes_that_run_away_are_held():
    with pytest.warns(oc.DataWarning, match="penalty=1"):
        fit = oc.fit(shop(400), "mixture", starts=2)
    assert (fit.penalty, fit.converged) == (1, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": 0}, "classes"),
        ({"customer": "product"}, "one value a visit"),
        ({"customer": "who"}, "no column 'who'"),
        ({"overload": -1}, "overload"),
        ({"rank": 2}, "rank"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.fit(FRAME, **PANEL | options)


@pytest.mark.parametrize(("classes", "expected"), [(2, -4526.829), (3, -4298.028)])
def test_electricity(real_data, classes, expected):
    log = oc.read_log(real_data / "electricity.csv", visit="chid", product="alt", chosen="choice")
    fit = oc.fit(
        log, "mixture", classes=classes, customer="id", formula="pf + cl + loc + wk + tod + seas"
    )
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)
