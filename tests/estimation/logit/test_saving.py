import copy
import datetime
import json
import random
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from tests.estimation.logs import purchases_only, shop, with_outside_rows

VERSION_1 = Path(__file__).parent / "saved" / "gmnl_fit_v1.json"
RICH = "scale(np.log(price)) + poly(rating, 2) + C(brand, Treatment('b')):price + bs(price, df=3)"
CATALOG = {
    "product": ["x", "y", "none"],
    "price": [2.0, 3.5, 1],
    "rating": [4, 2, 0],
    "brand": ["a", "c", None],
}


def listed_log():
    return oc.read_log(with_outside_rows(shop(600), price=1 + pl.col("visit") % 3), outside="none")


@pytest.mark.parametrize(
    "options",
    [
        {"model": "mnl"},
        {"formula": "rating + C(rating > 2):device", "method": "alternating"},
        {"formula": RICH, "never_buy": True, "ridge": 0.5},
    ],
)
def test_a_fit_comes_back_bit_for_bit(tmp_path, options):
    log = listed_log()
    fit = oc.fit(log, **options)
    fit.save(tmp_path / "fit.json")
    loaded = oc.load(tmp_path / "fit.json")
    assert loaded.to_dict() == fit.to_dict()
    assert loaded.summary() == fit.summary()
    assert loaded.history == fit.history
    assert loaded.std_errors("robust") == fit.std_errors("robust")
    np.testing.assert_array_equal(loaded.predict(log), fit.predict(log))
    given = {"catalog": CATALOG} if fit.ridge else {"context": fit.formula and {"device": "desk"}}
    np.testing.assert_array_equal(loaded.model(**given).weights, fit.model(**given).weights)
    assert loaded.model(**given).observed == fit.model(**given).observed
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "fit.json").read_bytes()
    with pytest.raises(oc.InputError, match="need the log"):
        loaded.std_errors(cluster="customer")


def test_a_fit_with_no_outside_option_comes_back(tmp_path):
    fit = oc.fit(purchases_only(shop(600)), "mnl")
    fit.save(tmp_path / "fit.json")
    assert oc.load(tmp_path / "fit.json").summary() == fit.summary()


def test_a_version_1_file_still_loads():
    # The outside option has no slope of its own in it, so a new fit is held to the same terms.
    with mock.patch("overchoice.formula.learn._outside_slopes", return_value=()):
        fit, again = oc.load(VERSION_1), oc.fit(listed_log(), formula=RICH, ridge=0.5)
    assert fit.params == pytest.approx(again.params, abs=1e-7)
    np.testing.assert_allclose(fit.model(CATALOG).weights, again.model(CATALOG).weights, 1e-7)


def test_a_fit_that_could_not_be_loaded_is_not_saved(tmp_path):
    days = [datetime.date(2024, 1, day) for day in (1, 2)]
    offered = np.random.default_rng(0).random((300, 2)) < 0.7
    fit = oc.fit(oc.GeneralizedMNL([1, 2], products=days).simulate(offered, seed=0), "mnl")
    with pytest.raises(oc.InputError, match="cannot be saved"):
        fit.save(tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "term",
    [
        "open({path!r}, 'w')",
        "I(__import__('pathlib').Path({path!r}).touch())",
        "np.save({path!r}, price)",
        "price.tofile({path!r})",
        "np.log(price, out=open({path!r}, 'w'))",
        "poly(price, open({path!r}, 'w'))",
        "C(brand, Treatment(open({path!r}, 'w')))",
        "C(brand, levels=[open({path!r}, 'w')])",
        "I([open({path!r}, 'w') for x in price])",
        "I((lambda: open({path!r}, 'w'))())",
        "I(price.__class__)",
        "I(price[0])",
    ],
)
def test_a_formula_in_a_file_runs_no_code(tmp_path, term):
    document, marker = json.loads(VERSION_1.read_text()), tmp_path / "ran.npy"
    document["fit"]["formula"] += " + " + term.format(path=str(marker))
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(oc.InputError, match="the formula cannot use"):
        oc.load(tmp_path / "fit.json")
    assert not marker.exists()


def places(node):
    for key in range(len(node)) if isinstance(node, list) else node:
        yield node, key
        if isinstance(node[key], list | dict):
            yield from places(node[key])


def mutate(document, chance):
    odd = [None, True, 0, -1, 1e308, -1e308, 5e-324, 10**400, "", "price", [], {}, [[1]], {"a": 1}]
    spots = list(places(document["fit"]))
    # Most places are numbers in lists, so the fields at the top get a share of their own.
    node, key = chance.choice(
        [s for s in spots if s[0] is document["fit"]] if chance.random() < 0.3 else spots
    )
    action = chance.random()
    if action < 0.2:
        text = str(document["fit"].get("formula"))
        at = chance.randrange(len(text) + 1)
        noise = chance.choice([*"()[]{}`'\",:*/^~|.=-\\\0\n 09", "**9", "C(", "lambda", ""])
        document["fit"]["formula"] = text[:at] + noise + text[at + chance.randrange(3) :]
    elif action < 0.35:
        del node[key]
    else:
        other, other_key = chance.choice(spots)
        node[key] = copy.deepcopy(chance.choice(odd) if action < 0.85 else other[other_key])


@pytest.mark.parametrize("rounds", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_a_damaged_file_is_refused_or_works(tmp_path, rounds):
    path, log, chance = tmp_path / "fit.json", listed_log().take(range(20)), random.Random(0)
    oc.fit(shop(200), formula="rating + brand", method="alternating", ridge=50).save(path)
    originals, loaded = [VERSION_1.read_text(), path.read_text()], 0
    for _ in range(rounds):
        document = json.loads(chance.choice(originals))
        for _ in range(chance.randint(1, 2)):
            mutate(document, chance)
        path.write_text(json.dumps(document))
        try:
            fit = oc.load(path)
        except oc.InputError:
            continue
        loaded += 1
        for use in (
            lambda f: f.predict(log),
            lambda f: f.model(CATALOG).weights,
            lambda f: f.model().weights,
            lambda f: [len(f.summary()), len(f.history), len(f.to_dict())],
        ):
            with warnings.catch_warnings(action="ignore", category=oc.DataWarning):
                try:
                    assert np.isfinite(use(fit)).all()
                except oc.InputError:
                    continue
    assert 0 < loaded < rounds / 2
