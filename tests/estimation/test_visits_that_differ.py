"""Visits with no outside option, with a sampling weight, or that stand for counted sales."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import overchoice as oc
from overchoice._core import chain_likelihood as core
from overchoice.estimation.chains.forms import row_lengths, tally_of
from tests.estimation.commute import Logit, commutes, is_
from tests.estimation.logs import FORMULA, assert_same_fit, shop

TRIPS = commutes()
SHOWN = TRIPS[TRIPS.has]
RIGHT = Logit(SHOWN, [1 - is_(SHOWN, "car"), SHOWN.cost])
SURVEY = commutes(stay_home=True).drop(columns="has")
SPREAD = np.random.default_rng(3).lognormal(0, 1, 400).repeat(3)
IN_PARTS = pytest.mark.parametrize("options", [{}, {"partition_rows": 301, "streaming": True}])


def values(named):
    return list(named.values())


def saved(frame, folder):
    frame.to_parquet(folder / "log.parquet")
    return folder / "log.parquet"


@IN_PARTS
def test_an_unavailable_outside_option_is_absent(tmp_path, options):
    reading = {"outside": "car", "available": "has"}
    fit = oc.fit(saved(TRIPS, tmp_path), "mnl", formula="cost", **reading, **options)
    assert fit.log_likelihood == pytest.approx(RIGHT.value)
    assert values(fit.std_errors()) == pytest.approx(RIGHT.errors)
    assert values(fit.std_errors("robust")) == pytest.approx(RIGHT.robust)
    assert fit.predict(oc.read_log(TRIPS, **reading))[TRIPS.has] == pytest.approx(RIGHT.shares)


@IN_PARTS
def test_so_is_one_that_is_listed_only_where_it_was_available(tmp_path, options):
    path = saved(SHOWN.sort_values("visit", key=lambda visit: visit % 5, kind="stable"), tmp_path)
    with pytest.warns(oc.DataWarning, match="in 80 visits.*taken to be unavailable"):
        fit = oc.fit(
            path, "mnl", formula="cost", outside="car", **options | {"partition_rows": 100}
        )
    assert fit.log_likelihood == pytest.approx(RIGHT.value)


def test_one_that_is_listed_only_when_chosen_was_always_there():
    listed = TRIPS[(TRIPS["product"] != "car") | (TRIPS.chosen == 1)]
    assert oc.read_log(listed, outside="car").forced is None


def test_leaving_without_a_way_out_is_refused():
    frame = TRIPS.assign(chosen=TRIPS.chosen * (TRIPS.visit != 5))
    for use in (oc.fit, oc.diagnose, lambda log: oc.fit(log, "chain")):
        with pytest.raises(oc.InputError, match=r"outside option was unavailable: 1 visit \(5\)"):
            use(oc.read_log(frame, outside="car", available="has"))


def forced_shop():
    """A shop's log in which a third of the purchases had no way out."""
    log = oc.read_log(shop(500, products=4, most=4, intercept=0.5))
    return log.changed(forced=(log.choices >= 0) & (np.arange(500) % 3 == 0))


@pytest.mark.filterwarnings("ignore::overchoice.OverchoiceWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [("gmnl", {"never_buy": True}), ("chain", {"starts": 1}), ("feature_chain", {"starts": 1})],
)
def test_every_family_conditions_those_visits_on_a_purchase(name, options):
    log = forced_shop()
    fit = oc.fit(log, name, max_iterations=40, **options)
    masks = np.zeros((500, 4), dtype=bool)
    masks[log.visits_of_rows(), log.product_codes] = True
    table = fit.model().probabilities(masks)
    table /= np.where(log.forced, table.sum(axis=1), 1)[:, None]
    picked = log.product_codes[log.offsets[:-1] + log.choices]
    outcomes = np.where(log.choices < 0, 1 - table.sum(axis=1), table[np.arange(500), picked])
    assert fit.log_likelihood == pytest.approx(np.log(outcomes).sum())
    assert fit.predict(log) == pytest.approx(table[log.visits_of_rows(), log.product_codes])


@pytest.mark.parametrize("rank", [None, 2])
def test_the_gradient_of_a_chain_with_such_visits(rank):
    log, random = forced_shop(), np.random.default_rng(0)
    tally = tally_of(log, log.product_codes, 4)
    at = np.concatenate([*(random.dirichlet(np.full(k, 4)) for k in row_lengths(4, rank)), [1.5]])

    def evaluate(x):
        return core.low_rank(tally, rank, x, True, 1) if rank else core.dense(tally, x, True, 1)

    for _ in range(10):  # Along directions that keep each row's sum at one.
        rows = (random.dirichlet(np.ones(k)) - 1 / k for k in row_lengths(4, rank))
        step = 1e-6 * np.concatenate([*rows, [random.normal()]])
        rise = evaluate(at + step).value - evaluate(at - step).value
        assert evaluate(at).gradient @ step == pytest.approx(rise / 2, rel=1e-5)


def test_the_derivatives_of_a_logit_with_such_visits():
    objective = oc.fit(forced_shop(), "mnl", formula=FORMULA)._errors.objective
    at = np.array([0.3, -0.5, 0.3, 0.2, 0.1])
    total = objective.sum(at)
    for found, function in ((total.gradient, "value"), (total.curvature, "gradient")):
        slopes = approx_fprime(at, lambda x, f=function: getattr(objective.sum(x), f), 1e-7)
        np.testing.assert_allclose(found, slopes, rtol=1e-4, atol=1e-2)


def test_the_verdict_does_not_count_those_visits_as_purchases():
    log = forced_shop()
    found = oc.diagnose(log, formula=FORMULA)
    assert found.by_size.visits.sum() == (~log.forced).sum()
    assert "outside option was unavailable" in found.caveats[-1]


@IN_PARTS
@pytest.mark.parametrize("scale", [1e-4, 3e5])
def test_sampling_weights_give_the_survey_errors(tmp_path, options, scale):
    path = saved(SURVEY.assign(w=scale * SPREAD, own=SURVEY.visit), tmp_path)
    fit = oc.fit(path, "mnl", formula="cost", sampling_weight="w", **options)
    right = Logit(SURVEY, [1, SURVEY.cost], stay_home=True, weight=SPREAD / SPREAD.mean())
    assert (fit.log_likelihood, fit.total_weight) == pytest.approx((right.value, 400))
    assert values(fit.std_errors()) == pytest.approx(right.errors)
    assert values(fit.std_errors("robust")) == pytest.approx(right.robust)
    assert values(fit.std_errors(cluster="own")) == pytest.approx(right.robust)


def test_a_count_beside_a_sampling_weight_repeats_the_visit():
    frame = SURVEY.assign(w=SPREAD, n=1 + SURVEY.visit % 3)
    repeated = frame.loc[frame.index.repeat(frame.n)]
    repeated["visit"] = repeated.visit * 3 + repeated.groupby(level=0).cumcount()
    fits = [
        oc.fit(table, "mnl", formula="cost", sampling_weight="w", **options)
        for table, options in ((frame, {"weight": "n"}), (repeated, {}))
    ]
    assert values(fits[0].std_errors("robust")) == pytest.approx(
        values(fits[1].std_errors("robust"))
    )


def test_their_scale_changes_no_verdict_or_score_and_their_spread_widens_errors():
    frame, spread = shop(400).to_pandas(), np.random.default_rng(0).lognormal(0, 1, 400)
    logs = [
        oc.read_log(frame.assign(w=weights[frame.visit]), sampling_weight="w")
        for weights in (spread, 1e6 * spread, np.full(400, 0.01))
    ]
    small, large, equal, plain = (oc.diagnose(log, formula=FORMULA) for log in [*logs, frame])
    assert (small.verdict, small.statistic) == (large.verdict, pytest.approx(large.statistic, 1e-4))
    assert (equal.verdict, equal.statistic) == (plain.verdict, pytest.approx(plain.statistic, 1e-4))
    assert (small.by_size.high - small.by_size.low).mean() > 1.2 * (
        plain.by_size.high - plain.by_size.low
    ).mean()
    errors = [
        oc.compare(log, ["mnl"], formula=FORMULA, folds=2)["mnl"].brier.std_error for log in logs
    ]
    assert errors[0] == pytest.approx(errors[1])
    assert errors[0] > 1.2 * errors[2]


def test_fractions_under_weight_are_pointed_out_when_they_matter(tmp_path):
    log = oc.read_log(SURVEY.assign(w=SPREAD), weight="w")
    fit = oc.fit(log, "mnl", formula="cost")
    fit.save(tmp_path / "fit.json")
    asks = [fit.std_errors, fit.summary, fit.to_dict, oc.load(tmp_path / "fit.json").intervals]
    for ask in (*asks, lambda: oc.diagnose(log), lambda: oc.compare(log, ["mnl"], folds=2)):
        with pytest.warns(oc.DataWarning, match="pass it as sampling_weight="):
            ask()


@pytest.mark.parametrize("name", ["week", "visit"])
@pytest.mark.parametrize("from_file", [False, True])
def test_counted_sales_keep_the_users_columns(tmp_path, name, from_file):
    sales = commutes(20).drop(columns=["chosen", "has"]).assign(came=50)
    sales["sold"] = np.random.default_rng(0).integers(0, 12, 60)
    source = sales.rename(columns={"visit": name})
    if from_file:
        source.to_csv(source := tmp_path / "sales.csv", index=False)
    log = oc.read_log(source, visit=name, count="sold", weight="came")
    fit = oc.fit(log, "mnl", formula=f"cost + {name}")
    right = Logit(
        sales.assign(chosen=sales.sold / 50), [1, sales.cost, sales.visit], stay_home=True
    )
    assert values(fit.params) == pytest.approx(right.beta)
    assert values(fit.std_errors(cluster=name)) == pytest.approx(right.robust)
    assert log.visit_values("came").unique().to_list() == [50]


@IN_PARTS
def test_several_columns_name_a_visit(tmp_path, options):
    # Run together, the two pairs ("1|", "1") and ("1", "|1") would be one.
    person, task = np.divmod(SURVEY.visit, 2)
    named = SURVEY.assign(person=(person // 2).astype(str) + np.where(task, "|", ""))
    named["task"] = np.where(task, "", "|") + (person % 2).astype(str)
    path = saved(named.drop(columns="visit").sample(frac=1, random_state=0), tmp_path)
    fit = oc.fit(path, "mnl", formula="cost", visit=["Person", "task"], **options)
    assert_same_fit(fit, oc.fit(SURVEY, "mnl", formula="cost"))
    assert oc.read_log(path, visit="person,task").n_visits == 400


@IN_PARTS
@pytest.mark.parametrize(
    ("column", "mend"),
    [
        ({"In Stock": np.where(TRIPS.has, "yes", "no")}, "available='In Stock'"),
        ({"available": TRIPS.has * 1}, "available='available'"),
        ({"sold_out": ~TRIPS.has}, "its opposite as available="),
        ({"weight": SPREAD}, "sampling_weight="),
        ({"product": TRIPS["product"].replace("car", "No purchase")}, "outside='No purchase'"),
    ],
)
def test_a_likely_role_that_was_not_used_is_pointed_out(tmp_path, options, column, mend):
    with pytest.warns(oc.DataWarning, match=mend):
        oc.fit(saved(TRIPS.assign(**column), tmp_path), "mnl", formula="cost", **options)


def test_columns_that_only_sound_like_roles_are_left_alone():
    frame = TRIPS.assign(weight=TRIPS.wait, available=1, in_stock=TRIPS.visit % 7)
    with warnings.catch_warnings(action="error"):
        log = oc.read_log(frame, columns=["cost"])
        assert log.to_frame().columns == ["visit", "product", "cost", "chosen"]
        oc.fit(pd.DataFrame(frame).assign(av=TRIPS.has), "mnl", formula="cost + av", ridge=1)
