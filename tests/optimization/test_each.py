"""`optimize_each` against a model for each request."""

from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import overchoice as oc
from tests.estimation.ranked import FORMULA, ranked_log, shop

CATALOG, TRUTH = shop(overload=0.3)
LOG = ranked_log(CATALOG, TRUTH, 3000).with_columns(
    device=pl.when(pl.col("visit") % 2 == 0).then(pl.lit("phone")).otherwise(pl.lit("desk"))
)


def candidates(count=12, seed=0):
    rng = np.random.default_rng(seed)
    requests = (
        CATALOG.sample(int(rng.integers(1, 9)), seed=k).with_columns(
            visit=k, device=pl.lit(["phone", "desk"][k % 2])
        )
        for k in range(count)
    )
    table = pl.concat(requests)
    return table.with_columns(price=pl.col("price") * rng.uniform(0.8, 1.2, table.height))


CANDIDATES = candidates()


@pytest.fixture(scope="module")
def fit():
    return oc.fit(LOG, formula=FORMULA, position="rank")


@pytest.mark.filterwarnings("ignore::overchoice.ExtrapolationWarning")
@pytest.mark.parametrize("position", [None, "rank"])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mnl", {"formula": "product + offset(-0.4 * price)", "never_buy": True}),
        ("gmnl", {"formula": "np.log(price):device + rating + device"}),
        ("mixture", {"formula": FORMULA, "classes": 2, "starts": 2, "penalty": 1}),
        ("auto", {"formula": "price + rating + device"}),
    ],
)
def test_each_request_gets_what_its_own_model_would(model, options, position):
    fit = oc.fit(LOG, model, position=position, **options)
    shuffled = CANDIDATES.sample(fraction=1, shuffle=True, seed=0).to_pandas()
    found = oc.optimize_each(fit, shuffled, prices="price", max_products=4)
    assert ("slot" in found.columns) == bool(position)
    for (visit,), own in CANDIDATES.group_by("visit"):
        best = oc.optimize(fit.model(own), own["price"], max_products=4)
        rows = found.filter(visit=visit)
        chances = dict(zip(best.products, best.probabilities, strict=True))
        assert dict(rows.select("product", "probability").rows()) == pytest.approx(chances)
        assert rows["expected_revenue"].to_list() == pytest.approx([best.revenue] * best.size)
        assert rows["upper_bound"][0] >= best.revenue * (1 - 1e-12)
        if position:
            assert rows.select("slot", "product").rows() == list(enumerate(best.products, 1))


@pytest.mark.filterwarnings("ignore::overchoice.ExtrapolationWarning")
def test_an_outside_option_with_features_is_no_candidate(real_data):
    reading = {"visit": "case", "product": "alt", "chosen": "choice", "outside": "car"}
    log = oc.read_log(real_data / "mode_canada.csv", **reading)
    fit = oc.fit(log, formula="alt + cost + ivt + ovt + freq")
    trips = log.to_frame().filter(pl.col("case").cast(int) % 400 == 0)
    for table, warns in ((trips, False), (trips.filter(pl.col("alt") != "car"), True)):
        with pytest.warns(oc.DataWarning, match="average") if warns else nullcontext():
            found = oc.optimize_each(fit, table, prices="cost")
            for (case,), own in table.group_by("case"):
                best = oc.optimize(fit.model(own), dict(own.select("alt", "cost").rows()))
                assert found.filter(case=case)["expected_revenue"][0] == pytest.approx(best.revenue)


def test_prices_come_in_several_ways(fit):
    table = CANDIDATES.drop("price").join(
        CATALOG.select("product", "price"), "product", maintain_order="left"
    )
    expected, listed = oc.optimize_each(fit, table, prices="price"), CATALOG.to_pandas()
    by_product = listed.set_index("product")["price"]
    for prices in (by_product, dict(by_product), table["price"], table.to_pandas()["price"]):
        assert_frame_equal(oc.optimize_each(fit, table, prices=prices), expected)
    ids = table.select("visit", "product")
    for found in (
        oc.optimize_each(fit, ids, prices="price", catalog=CATALOG),
        oc.optimize_each(fit.model(), ids, prices=by_product),
        oc.optimize_each(fit, oc.read_log(table, chosen=None), prices="price"),
    ):
        names = ["visit", "product", "slot", "probability"]
        assert_frame_equal(found.select(names), expected.select(names))


@pytest.mark.parametrize("shuffle", [False, True])
def test_parts_threads_and_workers_change_nothing(fit, client, tmp_path, shuffle):
    table = candidates(300).sample(fraction=1, shuffle=shuffle, seed=0).rename({"visit": "query"})
    table = table.with_columns(pl.col("rating").cast(pl.Float32))
    table.write_parquet(path := tmp_path / "candidates.parquet", row_group_size=100)
    options = {"prices": "price", "visit": "query"}
    expected = oc.optimize_each(fit, table, threads=1, **options).sort("query", "slot")
    for where in (
        {"threads": 3},
        {"partition_rows": 333},
        {"partition_rows": 333, "client": client},
    ):
        found = oc.optimize_each(fit, path, **options, **where)
        assert_frame_equal(found.sort("query", "slot"), expected)


def test_a_request_with_nothing_worth_showing_is_told(fit):
    table = CANDIDATES.with_columns(margin=pl.when(pl.col("visit") == 3).then(-1).otherwise(1))
    with pytest.warns(oc.DataWarning, match="for 1 request in which .* anything: 3"):
        assert oc.optimize_each(fit, table, prices="margin")["visit"].n_unique() == 11


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("rating", None, "'rating' is missing.*[(]5[)]"),
        ("rating", np.nan, "'rating' is missing.*[(]5[)]"),
        ("rating", -np.inf, "'rating' is infinite.*[(]5[)]"),
        ("rating", 1e9, "in request 5, a candidate's weight overflows"),
        ("margin", None, "in request 5, the price of"),
        ("product", "p1", "listed twice.*[(]5[)]"),
    ],
)
def test_a_bad_request_is_named(fit, column, value, message):
    table = pl.concat(
        [CANDIDATES.filter(pl.col("visit") != 5), CATALOG.with_columns(visit=5)], how="diagonal"
    )
    table = table.with_columns(margin="price")
    spoiled = pl.when(pl.col("visit") == 5).then(pl.lit(value)).otherwise(column).alias(column)
    with pytest.raises(oc.InputError, match=f"(?s){message}"):
        oc.optimize_each(fit, table.with_columns(spoiled), prices="margin")


def test_bad_arguments_are_named(fit):
    for arguments, options, message in [
        (("fit.json", CANDIDATES), {}, "not a str"),
        ((oc.fit(LOG, "low_rank", rank=1, starts=1), CANDIDATES), {}, "only logits"),
        ((fit, CANDIDATES.drop("rating")), {}, "'rating'"),
        ((fit, CANDIDATES.drop("visit")), {}, "'visit'"),
        ((fit, CANDIDATES), {"prices": [1, 2]}, "one number for each"),
        ((fit, CANDIDATES), {"prices": {"p0": 1}}, "price"),
        ((fit, CANDIDATES), {"include": ["p0"]}, "no option 'include'"),
    ]:
        with pytest.raises(oc.InputError, match=message):
            oc.optimize_each(*arguments, **options)
