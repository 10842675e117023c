"""The formulas of a first course in discrete choice give the fit that was meant."""

import pickle

import numpy as np
import pytest

import overchoice as oc
from tests.estimation.commute import MODES, Logit, commutes, is_

ALL = commutes().drop(columns="has")
HOME = commutes(stay_home=True).drop(columns="has")
BIKE, CAR, TRAM = (is_(ALL, mode) for mode in MODES)
COST, WAIT, INCOME = ALL.cost, ALL.wait, ALL.income
RICH = (INCOME > 3) * 1.0


def fitted(frame, formula, **options):
    fit = oc.fit(frame, "mnl", formula=formula, **options)
    log = oc.read_log(frame, **options)
    again = pickle.loads(pickle.dumps(fit)).predict(log)
    if frame.groupby("visit").chosen.max().all():
        assert np.log(again[frame.chosen == 1]).sum() == pytest.approx(fit.log_likelihood)
    return fit


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("product + product:income", [CAR, TRAM, CAR * INCOME, TRAM * INCOME]),
        ("product * income", [CAR, TRAM, CAR * INCOME, TRAM * INCOME]),
        ("product:C(income > 3)", [CAR, TRAM, CAR * RICH, TRAM * RICH]),
        ("cost * income", [COST, COST * INCOME]),
        (
            "product:income + product:cost",
            [CAR * INCOME, TRAM * INCOME, BIKE * COST, CAR * COST, TRAM * COST],
        ),
    ],
)
def test_traits_of_the_person(formula, columns):
    assert fitted(ALL, formula).log_likelihood == pytest.approx(Logit(ALL, columns).value)


def test_a_trait_alone_is_still_refused():
    with pytest.raises(oc.InputError, match="'income' does not vary within any visit"):
        oc.fit(ALL, "mnl", formula="cost + income")


@pytest.mark.parametrize("filler", [np.nan, 0.0])
@pytest.mark.parametrize(
    ("term", "columns"),
    [
        ('np.where(product == "bike", 0, wait)', [(1 - BIKE) * WAIT]),
        ('I((product != "bike") * wait)', [(1 - BIKE) * WAIT]),
        ('I(product == "tram"):wait', [TRAM * WAIT]),
        ("product:wait", [CAR * WAIT, TRAM * WAIT]),
        ('np.where(product == "bike", 0, np.sqrt(wait))', [(1 - BIKE) * np.sqrt(WAIT)]),
    ],
)
def test_a_feature_that_applies_to_some_products(term, columns, filler):
    fit = fitted(ALL.assign(wait=WAIT.mask(BIKE == 1, filler)), f"cost + {term}")
    assert fit.log_likelihood == pytest.approx(Logit(ALL, [COST, *columns]).value)


def test_such_a_feature_may_be_blank_in_a_catalog_and_in_a_saved_fit(tmp_path):
    frame = HOME.assign(wait=HOME["product"].map({"car": 1.0, "tram": 3.0}))
    fit = oc.fit(frame, "mnl", formula='np.where(product == "bike", 0, wait)')
    fit.save(tmp_path / "fit.json")
    expected = np.exp(np.array([[1, 0], [1, 1], [1, 3]]) @ list(fit.params.values()))
    catalog = {"product": MODES, "wait": [None, 1, 3]}
    for model in (oc.load(tmp_path / "fit.json").model(), fit.model(catalog)):
        assert model.weights == pytest.approx(expected)


@pytest.mark.parametrize(
    "term",
    [
        'np.where(product == "bike", 0, wait)',
        "product:wait",
        "cost:wait",
        "np.where(wait > 2, 1, 0)",
    ],
)
def test_a_blank_where_the_feature_does_apply_is_refused(term):
    frame = ALL.assign(wait=WAIT.mask((ALL.visit == 7) & (TRAM == 1)))
    with pytest.raises(oc.InputError, match=r"wait.* is missing.*1 visit\W+7"):
        oc.fit(frame, "mnl", formula=f"cost + {term}")


@pytest.mark.parametrize("options", [{}, {"partition_rows": 500}])
def test_a_year_and_its_square(tmp_path, options):
    t = HOME.visit % 5
    HOME.assign(year=2020 + t, t=t).to_parquet(tmp_path / "log.parquet")
    fit, plain = (
        oc.fit(tmp_path / "log.parquet", "mnl", formula=f"cost + {x} + I({x}**2)", **options)
        for x in ("year", "t")
    )
    right = Logit(HOME, [1, COST, t, t**2], stay_home=True)
    assert fit.log_likelihood == pytest.approx(right.value, rel=1e-10)
    assert fit.params["year"] == pytest.approx(right.beta[2] - 4040 * right.beta[3])
    assert fit.std_errors()["I(year ** 2)"] == pytest.approx(right.errors[3])
    assert fit.std_errors("robust")["I(year ** 2)"] == pytest.approx(right.robust[3])
    assert fit.std_errors(cluster="income")["I(year ** 2)"] == pytest.approx(
        plain.std_errors(cluster="income")["I(t ** 2)"]
    )
    log = oc.read_log(tmp_path / "log.parquet")
    assert fit.predict(log) == pytest.approx(right.shares)


def test_years_by_product_and_under_overload():
    t = ALL.visit % 6
    fit = fitted(ALL.assign(year=2018 + t), "product + product:year + product:I(year**2)")
    columns = [mode * t**power for mode in (CAR, TRAM) for power in range(3)]
    assert fit.log_likelihood == pytest.approx(Logit(ALL, columns).value)
    fits = [
        oc.fit(HOME.assign(year=start + t), formula="cost + year + I(year**2)")
        for start in (0, 2018)
    ]
    assert fits[1].log_likelihood == pytest.approx(fits[0].log_likelihood)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_true_sum_of_columns_is_still_collinear(dtype):
    frame = ALL.assign(total=COST + WAIT).astype(dict.fromkeys(["cost", "wait", "total"], dtype))
    with pytest.raises(oc.InputError, match="'total' is a linear combination"):
        oc.fit(frame, "mnl", formula="cost + wait + total")


@pytest.mark.parametrize("name", ["class", "yield", "lambda", "in", "from", "unit.wait"])
@pytest.mark.parametrize("term", ["{}", "np.log({})", "np.log(`{}`)", "I(`{}` ** 2):income"])
def test_a_name_that_python_reserves(name, term):
    fit = fitted(ALL[:150].rename(columns={"wait": name}), "cost + " + term.format(name))
    assert (
        fit.log_likelihood
        == oc.fit(ALL[:150], "mnl", formula="cost + " + term.format("wait")).log_likelihood
    )


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("product + product:cost", [BIKE * COST, CAR * COST, TRAM * COST]),
        ("product + cost:product", [BIKE * COST, CAR * COST, TRAM * COST]),
        ("product * cost", [BIKE * COST, CAR * COST, TRAM * COST]),
        ("product + product:income", [BIKE * INCOME, TRAM * INCOME]),
        ("product + product:cost:income", [mode * COST * INCOME for mode in (BIKE, CAR, TRAM)]),
        (
            "product + product:C(income > 3):cost",
            [m * COST * r for m in (BIKE, CAR, TRAM) for r in (1, RICH)],
        ),
        ("product + kind:cost", [CAR * COST, (1 - CAR) * COST]),
        ('product + I(product == "car"):cost', [CAR * COST]),
        ('product + np.where(product == "car", 0, cost)', [(1 - CAR) * COST]),
    ],
)
def test_the_outside_option_keeps_its_own_slopes(formula, columns):
    frame = ALL.assign(kind=np.where(CAR, "private", "shared"))
    fit = fitted(frame, formula, outside="car")
    assert fit.log_likelihood == pytest.approx(Logit(ALL, [BIKE, TRAM, *columns]).value)


@pytest.mark.parametrize("formula", ["0 + product:cost", "product + product:cost"])
def test_an_outside_value_that_never_changes(formula):
    frame = ALL.assign(cost=COST.mask(CAR == 1, 2.0))
    constants = [BIKE, TRAM] if formula.startswith("product") else [CAR]
    right = Logit(frame, [*constants, BIKE * COST, TRAM * COST])
    assert fitted(frame, formula, outside="car").log_likelihood == pytest.approx(right.value)


def test_those_slopes_are_named_and_reach_the_model():
    fit = oc.fit(ALL, "mnl", formula="product + product:cost", outside="car")
    right = Logit(ALL, [BIKE, TRAM, BIKE * COST, CAR * COST, TRAM * COST])
    assert fit.params["product[car]:cost"] == pytest.approx(right.beta[3])
    assert (
        "product[T.car]:cost" in oc.fit(ALL, "mnl", formula="product * cost", outside="car").params
    )
    model = fit.model(ALL[:3])
    assert model.probabilities(["bike", "tram"]) == pytest.approx(right.shares[[0, 2]])
