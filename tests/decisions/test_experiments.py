import json

import numpy as np
import polars as pl
import pytest
from scipy.stats import ttest_ind

import overchoice as oc
from tests.optimization.instances import all_masks

TRUTH = oc.GeneralizedMNL([1.0, 0.8, 0.9, 1.2, 1.1], 0.3, products=list("abcde"))
PRICES = dict(zip("abcde", [9, 8, 7, 6, 5], strict=True))


@pytest.fixture(scope="module")
def advice():
    log = TRUTH.simulate(np.tile(all_masks(5)[1:], (3000, 1)), seed=0)
    return oc.recommend(oc.fit(log, "gmnl"), PRICES, current=list("abcd"))


def trial(arms, visits, seed, model=TRUTH):
    masks = np.repeat([model.mask(list(arm)) for arm in arms], visits, axis=0)
    table = model.simulate(masks, seed=seed).to_frame()
    return table.with_columns(
        arm=pl.when(pl.col("visit") < visits).then(pl.lit("today")).otherwise(pl.lit("new")),
        price=pl.col("product").cast(pl.String).replace_strict(PRICES),
    )


def read(table, **options):
    return oc.read_experiment(
        table, **{"arm": "arm", "control": "today", "prices": PRICES} | options
    )


@pytest.mark.parametrize("runs", [200, pytest.param(4000, marks=pytest.mark.slow)])
def test_power_and_coverage(advice, runs):
    plan = oc.plan_experiment(advice)
    arms = plan.control, plan.treatment
    true = TRUTH.revenue(arms[1], PRICES) - TRUTH.revenue(arms[0], PRICES)
    lifts = [read(trial(arms, plan.visits_per_arm, seed)).lift for seed in range(runs)]
    power = np.mean([lift.low > 0 for lift in lifts])
    coverage = np.mean([lift.low < true < lift.high for lift in lifts])
    print(f"{plan.visits_per_arm} visits an arm: power {power:.1%}, coverage {coverage:.1%}")
    assert power == pytest.approx(0.8, abs=0.02 + 1 / np.sqrt(runs))
    assert coverage == pytest.approx(0.95, abs=0.6 / np.sqrt(runs))


def test_the_plan(advice):
    plan = oc.plan_experiment(advice)
    assert (plan.control, plan.treatment) == (tuple("abcd"), advice.products)
    surer = oc.plan_experiment(advice, power=0.9, level=0.01)
    assert surer.visits_per_arm / plan.visits_per_arm == pytest.approx(14.879 / 7.849, rel=0.01)
    assert plan.cautious_visits_per_arm > plan.visits_per_arm
    assert f"{plan.visits_per_arm:,}" in plan.summary()
    assert "treatment" in plan._repr_html_()
    assert json.loads(json.dumps(plan.to_dict()))["visits_per_arm"] == plan.visits_per_arm
    with pytest.raises(oc.InputError, match="between 0 and 1"):
        oc.plan_experiment(advice, power=80)
    with pytest.raises(oc.InputError, match="no gain"):
        oc.plan_experiment(oc.recommend(advice.fit, PRICES, current=advice.products))


def test_the_lift_is_welchs_in_every_shape_of_log():
    table = trial(["abcd", "ab"], 500, 0)
    paid = table.group_by("visit").agg(pl.col("price").dot("chosen")).sort("visit")["price"]
    test = ttest_ind(paid[500:], paid[:500], equal_var=False)
    sales = table.group_by("arm", "product", "price").agg(sold=pl.sum("chosen"), came=pl.len())
    counts = oc.read_log(sales, visit="arm", count="sold", weight="came")
    for found in (read(table), read(table, prices="price"), read(counts, prices="price")):
        assert found.lift.value == pytest.approx(paid[500:].mean() - paid[:500].mean())
        assert found.lift.value / found.lift.std_error == pytest.approx(test.statistic)
        assert found.p_value == pytest.approx(test.pvalue, rel=0.1)
        assert found.visits == {"today": 500, "new": 500}
    assert found.headline in found._repr_html_().replace("&#x27;", "'")
    assert json.loads(json.dumps(found.to_dict()))["lift"]["low"] == found.lift.low
    rates = read(table, prices=None).revenues
    assert rates["today"].value == pytest.approx((paid[:500] > 0).mean())


def test_one_of_several_arms_is_compared_with_the_control():
    table = trial(["abcd", "ab"], 300, 0)
    third = trial(["a"], 200, 1).with_columns(pl.col("visit") + 1000, arm=pl.lit("other"))
    assert read(pl.concat([third, table]), treatment="new").summary() == read(table).summary()


def test_copies_of_a_customers_visit_add_nothing():
    table = trial(["abcd", "ab"], 300, 0).with_columns(customer="visit")
    thrice = pl.concat(table.with_columns(pl.col("visit") + 1000 * k) for k in range(3))
    once = read(table).lift.std_error
    assert read(thrice, cluster="customer").lift.std_error == pytest.approx(once)
    assert read(thrice).lift.std_error == pytest.approx(once / np.sqrt(3), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": "old"}, "not in column 'arm'"),
        ({"arm": "visit", "control": 0}, "name one in `?treatment"),
        ({"treatment": "today"}, "one arm beside the control"),
        ({"treatment": "old"}, "treatment='old'"),
        ({"arm": "price"}, "price"),
        ({"prices": {"a": 1}}, "'b'"),
        ({"cluster": "arm"}, "under two clusters"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(oc.InputError, match=message):
        read(trial(["abcd", "ab"], 50, 0), **options)
