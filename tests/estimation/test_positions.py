"""`position=`, from the fit to the report."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import overchoice as oc
from tests.estimation.ranked import FORMULA, VISIBILITY, ranked_log, shop

CATALOG, TRUTH = shop(overload=0.3)
FRAME = ranked_log(CATALOG, TRUTH)
PRICES = dict(CATALOG.select("product", "price").rows())


def holds(fit, truth, level=0.999):
    low, high = fit.visibility_intervals(level).T
    return (low <= truth) & (truth <= high)


@pytest.fixture(scope="module")
def fit():
    return oc.fit(FRAME, formula=FORMULA, position="rank")


def test_the_fit_is_the_peak_of_the_likelihood_in_plain_numpy(fit):
    visit, rank, chosen, price, rating = (
        FRAME[c].to_numpy() for c in ("visit", "rank", "chosen", "price", "rating")
    )

    def loss(x):
        utilities = x[0] + x[1] * price + x[2] * rating + np.append(0, x[3:8])[rank - 1]
        total, left = np.bincount(visit, np.exp(utilities)), 1 - np.bincount(visit, chosen)
        return np.log(total + np.exp(x[8] * total)).sum() - utilities @ chosen - x[8] * total @ left

    values = np.array([*fit.params.values()])
    assert list(fit.params)[3:8] == [f"rank[{slot}]" for slot in range(2, 7)]
    assert -loss(values) == pytest.approx(fit.log_likelihood, rel=1e-12)
    assert np.abs(optimize.approx_fprime(values, loss, 1e-7)).max() < 0.01
    assert fit.visibility == pytest.approx(np.exp(np.append(0, values[3:8])))
    assert holds(fit, VISIBILITY).all()


@pytest.mark.parametrize(
    ("model", "slots", "logs"),
    [
        ("mnl", 6, 60),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [("mnl", 6, 1000), ("gmnl", 6, 500), ("mnl", 50, 300), ("mixture", 6, 200)]
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:some class.s coefficients grow")
def test_the_intervals_hold_the_true_visibility(model, slots, logs):
    truth = VISIBILITY if slots == 6 else 1 / np.log2(np.arange(2, slots + 2))
    world = shop(2 * slots, 0.3 * (model == "gmnl"), truth, 1 + (model == "mixture"))
    options = {"classes": 2, "overload": 0, "never_buy": False} if model == "mixture" else {}
    options |= {"formula": FORMULA, "position": "rank"}
    fits = (oc.fit(ranked_log(*world, 3000, seed), model, **options) for seed in range(logs))
    share = np.mean([holds(fit, truth, 0.95)[1:] for fit in fits])
    print(f"{model}, {slots} slots: {share:.1%}")
    assert share == pytest.approx(0.95, abs=0.05 if logs < 100 else 0.025)


def test_many_slots_are_smooth():
    truth = np.arange(1, 61) ** -0.6
    fit = oc.fit(ranked_log(*shop(90, 0, truth)), "mnl", formula=FORMULA, position="rank")
    assert len(fit.params) <= 15
    assert holds(fit, truth).all()
    assert "smooth in between" in fit.summary()


def test_a_slot_that_nobody_bought_from_is_no_obstacle():
    frame = FRAME.with_columns(chosen=pl.col("chosen") * (pl.col("rank") != 6))
    assert 0 < oc.fit(frame, "mnl", position="rank").visibility[5] < VISIBILITY[5]


def test_the_classes_of_a_mixture_share_their_visibility(tmp_path):
    frame = ranked_log(*shop(classes=2), 12_000)
    options = {"formula": FORMULA, "position": "rank"}
    fit = oc.fit(frame, "mixture", classes=2, overload=0, never_buy=False, **options)
    assert (fit.n_parameters, len(fit.params)) == (12, 13)
    assert holds(fit, VISIBILITY).all()
    assert fit.log_likelihood > oc.fit(frame, "mnl", **options).log_likelihood + 10
    fit.save(tmp_path / "fit.json")
    for own in (fit, oc.load(tmp_path / "fit.json")):
        drawn = np.log([model.visibility[1] for model in own.draws(30)])
        assert drawn.std() == pytest.approx(fit.std_errors()["rank[2]"], rel=0.5)
    one = oc.fit(frame, "mixture", classes=1, overload=0, never_buy=False, **options)
    assert one.visibility_intervals() == pytest.approx(
        oc.fit(frame, "mnl", **options).visibility_intervals(), rel=1e-3
    )


@pytest.mark.parametrize("model", ["gmnl", "mixture", "auto"])
def test_a_saved_fit_predicts_and_ranks_as_before(model, tmp_path):
    log = oc.read_log(FRAME.filter(pl.col("visit") < 2000))
    fit = oc.fit(
        log,
        model,
        position="rank",
        shrink=True,
        **({"classes": 2, "starts": 2} if model == "mixture" else {}),
    )
    fit.save(tmp_path / "fit.json")
    assert "Visibility" in fit.summary()
    assert fit.to_dict()["visibility"][0] == 1
    for other in (oc.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert other.position == "rank"
        assert np.array_equal(other.predict(log), fit.predict(log))
        assert np.array_equal(other.model().visibility, fit.visibility)


def test_the_model_ranks_as_the_fit_predicts(fit):
    ranking = oc.optimize_ranking(fit.model(), PRICES, visibility=fit.visibility)
    shown = pl.DataFrame({"visit": 0, "product": ranking.products}).with_row_index("rank", 1)
    log = oc.read_log(shown, chosen=None, catalog=CATALOG)
    assert fit.predict(log) == pytest.approx(ranking.probabilities)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.with_columns(pl.col("rank") - 1),
        lambda frame: frame.with_columns(pl.col("rank").cast(pl.Float32)),
        lambda frame: frame.with_columns(pl.col("rank").cast(pl.String)),
        lambda frame: frame.sample(fraction=1, shuffle=True, seed=0),
    ],
    ids=["from 0", "floats", "text", "shuffled"],
)
def test_ordinary_ways_to_write_slots(fit, change):
    assert oc.fit(change(FRAME), formula=FORMULA, position="Rank").visibility == pytest.approx(
        fit.visibility, rel=1e-6
    )


def test_rows_that_are_not_offers_need_no_slot(fit):
    left = FRAME.group_by("visit").agg(chosen=(1 - pl.col("chosen").sum()).cast(pl.Int8))
    frame = pl.concat([FRAME, left.with_columns(product=pl.lit("none"))], how="diagonal")
    other = oc.fit(frame, formula=FORMULA, position="rank", outside="none")
    assert other.visibility == pytest.approx(fit.visibility, rel=1e-6)


def test_a_log_in_parts_gives_the_same_fit(fit, tmp_path, client):
    FRAME.write_parquet(path := tmp_path / "log.parquet")
    for where in ({"streaming": True}, {"client": client}):
        other = oc.fit(path, formula=FORMULA, position="rank", partition_rows=5000, **where)
        assert other.visibility_intervals() == pytest.approx(fit.visibility_intervals(), rel=1e-6)
        assert other._slots == fit._slots


def test_products_that_never_move_cannot_be_told_from_their_slots():
    fixed = ranked_log(CATALOG, TRUTH, noise=0)
    for call in (oc.fit, oc.diagnose, oc.recommend):
        with pytest.raises(oc.InputError, match="cannot be told apart"):
            call(fixed, position="rank", shrink=True)
    with pytest.raises(oc.InputError, match="cannot be told apart"), pytest.warns(oc.DataWarning):
        oc.fit(fixed, formula=FORMULA, position="rank")
    slots = FRAME.with_columns(rank=pl.col("product").str.slice(1).cast(int) % 3)
    with pytest.warns(oc.DataWarning, match="cannot be told apart except by the formula"):
        oc.fit(slots, "mnl", formula=FORMULA, position="rank")


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (None, {}, r"has a blank \(1 visit: 7\)"),
        (-1, {}, r"has -1.0 \(1 visit: 7\)"),
        (1.5, {}, "has 1.5"),
        (1, {"position": "place"}, "'place'"),
        (1, {"position": 3}, "name of a column"),
        (1, {"formula": "rank + price"}, "is in the formula"),
        (1, {"model": "chain"}, "not for 'chain'"),
    ],
)
def test_bad_positions_are_named(value, options, message):
    rank = pl.when(pl.col("visit") == 7).then(value).otherwise(pl.col("rank").cast(float))
    with pytest.raises(oc.InputError, match=message):
        oc.fit(FRAME.with_columns(rank=rank), **{"position": "rank", **options})


def test_diagnose_and_compare_take_it():
    assert oc.diagnose(FRAME, formula=FORMULA, position="rank").fits["gmnl"].position == "rank"
    models = {"blind": {"model": "mnl", "position": None}, "mnl": {}}
    found = oc.compare(FRAME, models, formula=FORMULA, position="rank")
    assert (found.best, found.ties) == ("mnl", ())


def test_a_recommendation_is_a_list_that_earns_what_it_says():
    report = oc.make_report(
        FRAME, formula=FORMULA, prices="price", position="rank", pinned={"p3": 2}
    )
    found = report.recommendation
    earned = oc.Sales.of(TRUTH, found.products, PRICES).revenue
    assert found.products[1] == "p3"
    assert earned > 0.98 * oc.optimize(TRUTH, PRICES, pinned={"p3": 2}).revenue
    assert abs(earned - found.revenue.value) < 3 * found.revenue.std_error
    assert found.current.products == tuple(CATALOG.sort("rating", descending=True)["product"][:4])
    assert "in this order" in found.summary()
    assert "the log's usual list" in found.outlook
    page = report.to_html().partition("<h2>The order</h2>")[2]
    places = [page.index(f"<bdi>{product}</bdi>") for product in found.products]
    assert places == sorted(places)


def test_todays_list_is_kept_in_its_order(fit):
    best = oc.optimize(fit.model(), PRICES).products
    assert oc.recommend(fit, PRICES, current=best).headline == "Keep today's list."
    found = oc.recommend(fit, PRICES, current=best[::-1])
    assert found.current.products == best[::-1]
    assert found.lift.low > 0
    usual = oc.recommend(fit, PRICES, current=set(best)).current.products
    assert usual == tuple(product for product in fit._slots.usual if product in best)
