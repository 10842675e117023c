"""The verdict where sets were not assigned at random, and where they were."""

import json

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from overchoice.assessment.showings import Showings
from overchoice.assessment.traits import Traits
from tests.assessment import shops
from tests.assessment.truths import is_overload

JAMS = {"jams": [6, 24], "stopped": [104, 145], "bought": [31, 4]}  # Iyengar and Lepper, 2000


def drawn(world, seed=1000, visits=4000):
    return world(np.random.default_rng([seed, len(world.__name__)]), visits)


def beside(log, **columns):
    """With more columns, each a polars expression."""
    return oc.read_log(log.to_frame().with_columns(**columns), chosen="chosen")


@pytest.mark.slow
@pytest.mark.parametrize("world", [*shops.WITHOUT, *shops.WITH])
def test_error_rates_over_200_logs(world):
    count = sum(is_overload(drawn(world, seed, shops.VISITS)) for seed in range(200))
    print(f"{world.__name__}: overload in {count} of 200 simulated logs")
    assert count >= 180 if world in shops.WITH else count <= 10


@pytest.mark.slow
def test_ballots_with_shuffled_rates(real_data):
    logs = (shops.ballots(real_data, 2016, np.random.default_rng(seed)) for seed in range(200))
    count = sum(map(is_overload, logs))
    print(f"shuffled ballots: overload in {count} of 200")
    assert count <= 10


@pytest.mark.parametrize(
    ("world", "confounders", "adjusted_for"),
    [
        (shops.broad_searches, ("query",), ("query",)),
        (shops.season, ("date",), ("date",)),
        (shops.hesitation, ("score",), ("score",)),
        (shops.survey_weights, (), ()),
        (shops.true_overload, (), ()),
        (shops.hidden_overload, (), ("query",)),
        (shops.added_overload, (), ("query",)),
    ],
)
def test_the_verdict_and_the_columns_that_it_names(world, confounders, adjusted_for):
    found = oc.diagnose(drawn(world, visits=shops.VISITS))
    assert (found.verdict == "overload") == (world in shops.WITH)
    assert (found.confounders, found.adjusted_for) == (confounders, adjusted_for)
    assert all(name in found.headline for name in confounders)
    assert "causes" not in found.summary()
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["confounders"] == [*confounders]


def test_each_groups_curve_is_kept_and_drawn():
    log = drawn(shops.broad_searches)
    found = oc.diagnose(log)
    among = (log.visit_values("query") == "broad").to_numpy() & (log.sizes == 9)
    curve = found.by_group["query broad"]
    assert (curve.size[1], curve.observed[1]) == (
        9,
        pytest.approx((log.choices[among] >= 0).mean()),
    )
    labels = {line.get_label() for line in oc.plot_purchase_rate(found).lines}
    assert labels >= {"query broad", "query narrow"}


def test_ids_and_what_follows_from_the_size_or_the_outcome_are_no_confounders():
    size, bought = pl.len().over("visit"), pl.col("chosen").any().over("visit")
    log = beside(
        drawn(shops.true_overload),
        session=pl.format("s{}", "visit"),
        order_id=size * 10_000 + pl.col("visit"),
        shown=size,
        pages=(size + 4) // 5,
        layout=pl.when(size > 10).then(pl.lit("grid")).otherwise(pl.lit("list")),
        converted=bought,
        basket=bought * (1.5 + pl.col("visit") % 97),
        coupon=bought & (pl.col("visit") % 5 == 0) & (size < 12),
    )
    found = oc.diagnose(log)
    assert (found.verdict, found.adjusted_for) == ("overload", ())


def test_within_is_used_whatever_it_looks_like():
    log = drawn(shops.true_overload)
    assert oc.diagnose(log, within="Device").adjusted_for == ("device",)
    found = oc.diagnose(beside(log, shown=pl.len().over("visit")), within=["shown"])
    assert (found.verdict, found.confounders) == ("inconclusive", ("shown",))
    for within, message in (("product", "one value a visit"), ("devise", "device"), (3, "within")):
        with pytest.raises(oc.InputError, match=message):
            oc.diagnose(log, within=within)


def test_evidence_is_counted_by_assortment_or_cluster():
    rng = np.random.default_rng(0)
    store = rng.integers(4, size=4000)
    buying = np.array([0.8, 0.5, 0.6, 0.3])[store]
    masks = shops.sets_of(rng, np.array([5, 5, 15, 15]))[store]
    few = shops.shop(rng, masks, 20, buying=buying)
    found, trusted = oc.diagnose(few), oc.diagnose(few, randomized=True)
    assert (found.verdict, trusted.verdict) == ("inconclusive", "overload")
    assert "only 4 assortments" in found.reasons[0]
    assert (
        found.by_size.high - found.by_size.low > 5 * (trusted.by_size.high - trusted.by_size.low)
    ).all()

    # Each visit has its own set, but the stores are still only four.
    many = shops.shop(rng, shops.sets_of(rng, masks.sum(axis=1)), 20, buying=buying, shop=store)
    assert oc.diagnose(many, cluster="shop", randomized=True).verdict == "inconclusive"
    assert oc.diagnose(many).confounders == ("shop",)


def test_only_a_randomized_log_speaks_of_cause():
    log = oc.read_log(JAMS, size="jams", weight="stopped", count="bought")
    found, trusted = oc.diagnose(log), oc.diagnose(log, randomized=True)
    assert (found.verdict, trusted.verdict) == ("inconclusive", "overload")
    assert "randomized=True" in found.reasons[0]
    assert "causes" in trusted.headline
    assert "cannot prove cause" not in trusted.summary()
    assert trusted.decline_p_value < 1e-6
    assert trusted.peak_size is None or trusted.peak_size >= 6


@pytest.mark.parametrize("formula", [None, "BallotPosition", "C(PartyAb)", "1"])
def test_the_ballots_whatever_the_formula(real_data, formula):
    found = oc.diagnose(shops.ballots(real_data, 2016), formula=formula, missing="indicator")
    assert found.verdict == "overload"
    assert found.peak_size is None or found.peak_size >= found.by_size.size[0]
    found = oc.diagnose(shops.ballots(real_data, 2013), formula=formula, missing="indicator")
    assert found.verdict != "overload"


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%y %H:%M", "%d.%m.%Y", "%Y-%m-%dT%H:%M:%S", "%s", None]
)
def test_dates_are_taken_by_day_however_they_are_written(form):
    table = drawn(shops.season).to_frame()
    times = table["date"].str.to_datetime() + pl.Series(table["visit"] * 20_000).cast(
        pl.Duration("ms")
    )
    log = oc.read_log(table.with_columns(date=times if form is None else times.dt.strftime(form)))
    (trait,) = Traits.of(Showings.of(log, None, randomized=False), [], search=True).varying
    assert trait.values.to_list() == table["date"].gather(log.offsets[:-1]).str.to_date().to_list()
