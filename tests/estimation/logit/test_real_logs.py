"""Fits of public data, against values from an independent implementation."""

import numpy as np
import pytest

import overchoice as oc

TRIPS = "alt + cost + ivt + ovt + freq"
SUPPLIERS = "pf + cl + loc + wk + tod + seas"


def read_trips(folder):
    path = folder / "mode_canada.csv"
    return oc.read_log(path, visit="case", product="alt", chosen="choice", outside="car")


@pytest.fixture(scope="module")
def electricity(real_data):
    return oc.read_log(real_data / "electricity.csv", visit="chid", product="alt", chosen="choice")


@pytest.mark.parametrize(
    ("name", "mnl", "gmnl", "overload"),
    [
        ("lotteries.csv", -14700.555, -14676.846, 0.06984),
        ("mode_canada.csv", -2784.600, -2773.772, 0.02328),
        ("hotel_1.json", -4419.616, -4345.297, 1.3186),
        ("hotel_4.json", -773.926, -768.739, 1.3807),
        ("hotel_5.json", -763.546, -755.368, 1.3616),
    ],
)
def test_known_likelihoods(real_data, name, mnl, gmnl, overload):
    trips = name == "mode_canada.csv"
    log = read_trips(real_data) if trips else oc.read_log(real_data / name)
    formula = TRIPS if trips else None
    assert oc.fit(log, "mnl", formula=formula).log_likelihood == pytest.approx(mnl, abs=1e-3)
    for method in ("joint", "alternating"):
        fit = oc.fit(log, "gmnl", formula=formula, method=method)
        assert fit.converged
        assert fit.log_likelihood == pytest.approx(gmnl, abs=1e-3)
        assert fit.params["overload"] == pytest.approx(overload, rel=3e-4)


def test_trip_coefficients(real_data):
    params = oc.fit(read_trips(real_data), "mnl", formula=TRIPS).params
    found = [params[term] for term in ("cost", "ivt", "ovt", "freq")]
    np.testing.assert_allclose(found, [-0.05081, -0.00885, -0.03541, 0.08506], atol=1e-5)


def test_electricity_estimates_and_errors(electricity):
    fit = oc.fit(electricity, "mnl", formula=SUPPLIERS)
    assert fit.log_likelihood == pytest.approx(-4958.649, abs=1e-3)
    assert list(fit.params) == SUPPLIERS.split(" + ")
    for found, known in [
        (fit.params, [-0.62523, -0.10830, 1.44224, 0.99550, -5.46276, -5.84003]),
        (fit.std_errors(), [0.02322, 0.00824, 0.05056, 0.04478, 0.18371, 0.18668]),
        (fit.std_errors("robust"), [0.02259, 0.00826, 0.05078, 0.04507, 0.17967, 0.18164]),
    ]:
        np.testing.assert_allclose(list(found.values()), known, atol=1.5e-5)
    assert fit.std_errors("robust", cluster="id")["cl"] > 1.5 * fit.std_errors("robust")["cl"]


def test_electricity_cannot_show_overload(electricity):
    with pytest.raises(oc.InputError, match="no no-purchases, so the overload γ is not identified"):
        oc.fit(electricity, "gmnl", formula=SUPPLIERS)


def test_never_buyers_explain_the_lotteries(real_data):
    fit = oc.fit(real_data / "lotteries.csv", "mnl", never_buy=True)
    assert fit.log_likelihood == pytest.approx(-14677.637, abs=1e-3)
    assert fit.never_buy == pytest.approx(0.0845, abs=1e-4)


def test_never_buyers_explain_the_hotel(real_data):
    with pytest.warns(oc.DataWarning, match="does not identify"):  # Everyone else buys.
        fit = oc.fit(real_data / "hotel_1.json", "mnl", never_buy=True)
    assert fit.log_likelihood == pytest.approx(-4334.534, abs=1e-3)
    assert fit.never_buy == pytest.approx(0.80, abs=1e-3)
