import json

import numpy as np
import pytest

import overchoice as oc
from tests.assessment import shops
from tests.assessment.truths import logit, to_log
from tests.estimation.logs import long_tail
from tests.optimization.instances import all_masks

TRUTH = oc.GeneralizedMNL([0.5, 0.4, 0.3, 0.3, 0.6], products=list("abcde"))
PRICES = [9, 8, 4.7, 4.4, 1]  # The best set earns 4.14, so that c and d barely belong.


def log_of(seed, repeats=60):
    return TRUTH.simulate(np.tile(all_masks(5)[1:], (repeats, 1)), seed=seed)


@pytest.fixture(scope="module")
def found():
    return oc.recommend(log_of(0), PRICES, current=list("abe"))


def test_it_says_what_to_show_and_how_sure_it_is(found):
    true = TRUTH.revenue(found.products, PRICES)
    assert found.revenue.low < true < found.revenue.high
    assert 0 < found.lift.low < true - TRUTH.revenue(list("abe"), PRICES) < found.lift.high
    assert found.lift.value == pytest.approx(found.revenue.value - found.current.revenue)
    assert (found.inclusion["a"], found.inclusion["e"]) == (1, 0)
    assert (found.fit.name, found.diagnosis.verdict, found.rests_on_overload) == (
        "auto",
        "no_overload_seen",
        False,
    )
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["products"] == list(
        found.products
    )
    assert found.headline in found.summary()
    assert "of draws" in found._repr_html_()


def test_among_sets_that_tie_the_nearest_to_todays_is_preferred(found):
    prices = [9, 8, 4.1, 4.1, 1]
    for today in ("abc", "abd", "abcd", "ab"):
        kept = oc.recommend(found.fit, prices, current=list(today))
        assert (kept.headline, kept.lift.low, kept.lift.high) == ("Keep today's assortment.", 0, 0)
        assert kept.assortment.upper_bound >= kept.best.revenue >= kept.assortment.revenue
    moved = oc.recommend(found.fit, prices, current=list("abce"))
    assert moved.products == tuple("abc")
    assert "cannot tell" in moved.summary()


def test_rules_bind_the_answer_and_the_draws(found):
    bound = oc.recommend(
        found.fit, PRICES, current=list("abc"), max_products=2, include=iter("e"), level=0.5
    )
    assert (bound.products, bound.inclusion["b"], bound.diagnosis) == (("a", "e"), 0, None)
    assert "The constraints rule out" in bound.outlook


def test_a_purchase_rate_has_an_interval_within_zero_and_one():
    log = oc.GeneralizedMNL([40.0] * 3).simulate(np.tile(all_masks(3)[1:], (20, 1)), seed=0)
    found = oc.recommend(oc.fit(log, "mnl"), level=0.999999)
    assert 0 < found.revenue.low < found.revenue.value < found.revenue.high == 1


def test_the_searchs_optimism_is_allowed_for():
    """Forty products are all alike, so the best five look better only by luck."""
    truth, runs = oc.GeneralizedMNL([0.1] * 40), []
    for seed in range(12):
        shown = np.random.default_rng(seed + 99).random((2000, 40)) < 0.2
        found = oc.recommend(oc.fit(truth.simulate(shown, seed=seed), "mnl"), max_products=5)
        runs.append([found.assortment.revenue, found.revenue.value, found.revenue.low])
    forecast, allowed, low = np.mean(runs, axis=0)
    assert forecast > allowed + 0.01 > 1 / 3 > low


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 90}, "between 0 and 1"),
        ({"max_product": 2}, "no option"),
        ({"formula": "price"}, "already fitted"),
        ({"current": ["z"]}, "unknown products"),
        ({"cluster": "who"}, "follow its folds"),
        ({"prices": "price"}, "no column 'price'"),
    ],
)
def test_bad_input(found, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.recommend(found.fit, **options)


def lost_on_broad_searches(seed, visits):
    """The share of the best purchase rate, and whether the interval holds the true one."""
    found = oc.recommend(shops.broad_searches(np.random.default_rng(seed), visits))
    truth = oc.Mixture([oc.GeneralizedMNL(k * shops.WEIGHTS) for k in (0.02, 0.4)], [0.5, 0.5])
    assert "The forecasts allow for that" in " ".join(found.warnings)
    true = truth.revenue(found.products)
    return 1 - true / truth.revenue(truth.products), found.revenue.low < true < found.revenue.high


@pytest.mark.parametrize(
    ("logs", "visits"), [(1, 3000), pytest.param(40, 10_000, marks=pytest.mark.slow)]
)
def test_a_confounder_is_allowed_for(logs, visits):
    lost, held = np.transpose([lost_on_broad_searches(seed, visits) for seed in range(logs)])
    print(
        f"broad searches: {lost.mean():.2%} lost, {lost.max():.2%} at most; {held.mean():.0%} hold"
    )
    assert lost.mean() <= 0.02
    assert held.mean() >= 0.75


def test_advice_that_rests_on_overload_says_so_in_its_headline():
    log = shops.true_overload(np.random.default_rng(0), 3000)
    fit = oc.fit(log, "gmnl")
    assert "only an experiment can prove" in oc.recommend(log, fit=fit).headline
    assert oc.recommend(log, fit=fit, randomized=True).headline.endswith("of the 20 products.")


def small_shop(**column):
    """Five products, with more shown to the reluctant, whom the column tells from the keen."""
    rng, ((name, labels),) = np.random.default_rng(0), column.items()
    reluctant = rng.integers(2, size=3000)
    masks = rng.permuted(
        np.arange(5) < rng.integers(1, 4, (3000, 1)) + 2 * reluctant[:, None], axis=1
    )
    chances = logit(masks * np.where(reluctant, 0.05, 1)[:, None])
    return to_log(rng, masks, chances, **{name: np.array(labels)[reluctant, None]})


@pytest.mark.parametrize("labels", [["keen", "cool"], [True, False], ["2025-01-01", "2025-06-01"]])
def test_a_context_picks_from_the_mix_of_visits(labels, no_charts):
    report = oc.make_report(small_shop(kind=labels), context={"Kind": labels[1]})
    assert report.diagnosis.confounders == ("kind",)
    assert report.recommendation.revenue.value == pytest.approx(0.2, abs=0.03)


def test_where_a_store_fixes_the_set_no_overload_is_assumed():
    rng = np.random.default_rng(0)
    store = rng.integers(8, size=2000)
    masks = shops.sets_of(rng, np.array([2, 4, 6, 9, 12, 15, 18, 20]))[store]
    buying = np.array([0.5, 0.8, 0.4, 0.7, 0.3, 0.6, 0.2, 0.3])[store]
    with pytest.warns(oc.DataWarning, match="goes with 'store'"):
        found = oc.recommend(shops.shop(rng, masks, 1, buying=buying, store=store))
    assert (found.fit.has_overload, found.rests_on_overload) == (False, False)
    assert found.revenue.high - found.revenue.low > 0.15


@pytest.mark.filterwarnings("ignore::overchoice.ExtrapolationWarning")
@pytest.mark.parametrize("model", ["mnl", "auto"])
@pytest.mark.parametrize(
    ("logs", "shape"), [(3, (100, 2000)), pytest.param(40, (500, 30_000), marks=pytest.mark.slow)]
)
def test_a_long_tail_is_forecast_without_bias(model, logs, shape):
    runs = []
    for seed in range(logs):
        weights, log = long_tail(seed, *shape)
        found = oc.recommend(oc.fit(log, model, shrink=True), max_products=10)
        true = 1 - 1 / (1 + weights[list(found.products)].sum())
        runs.append([found.revenue.value / true - 1, found.revenue.low < true < found.revenue.high])
    error, held = np.mean(runs, axis=0)
    print(f"long tail, {model}: the forecast is off by {error:+.1%}, and {held:.0%} hold")
    assert abs(error) < 0.25 / np.sqrt(logs)
    assert held >= 0.8 - 0.5 / np.sqrt(logs)


def test_two_assortments_are_taken_for_overload_only_if_they_were_randomized():
    shown = np.repeat([[True] * 2 + [False] * 3, [True] * 5], 500, axis=0)
    log = oc.GeneralizedMNL([1.0] * 5, 0.6).simulate(shown, seed=0)
    with pytest.warns(oc.DataWarning, match="only 2 assortments"):
        assert oc.recommend(log).assortment.size == 5
    assert oc.recommend(log, randomized=True, min_products=2).assortment.size == 2
    assert not oc.fit(log.take(np.arange(485, 515)), "auto").has_overload


def test_products_that_could_stand_in_for_each_other_do_not_look_firm():
    truth = oc.GeneralizedMNL(np.linspace(0.25, 0.55, 16), 0.4)
    random = np.random.default_rng(0)
    log = truth.simulate(random.random((4000, 16)) < random.random((4000, 1)), seed=0)
    shares = list(oc.recommend(log).inclusion.values())
    assert 0.05 < min(shares) < max(shares) < 0.8
