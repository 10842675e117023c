import pickle
from functools import partial

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from tests.estimation.logs import assert_same_fit, shop, with_outside_rows

PRICE, ROW = pl.col("price"), pl.int_range(pl.len())
FRAME = shop(1200).with_columns(price=pl.when(ROW % 9 > 0).then(PRICE))
BY_HAND = FRAME.with_columns(price=PRICE.fill_null(PRICE.mean()), gap=PRICE.is_null())


def test_the_refusal_names_the_option():
    with pytest.raises(oc.InputError, match='missing="indicator"') as caught:
        oc.fit(FRAME, formula="price")
    assert "missing" in caught.value.arguments


@pytest.mark.parametrize(
    "formula", ["price + rating", "np.log(price)", "scale(price)", "price:brand"]
)
def test_an_indicator_is_the_mean_and_a_mark(formula):
    ours = oc.fit(FRAME, formula=formula, missing="indicator")
    theirs = oc.fit(BY_HAND, formula=f"{formula} + gap")
    assert ours.params["missing(price)"] == pytest.approx(theirs.params["gap"])
    copied = pickle.loads(pickle.dumps(ours))
    np.testing.assert_allclose(
        copied.predict(oc.read_log(FRAME)), theirs.predict(oc.read_log(BY_HAND))
    )
    catalog = {"product": [1, 2], "price": [None, 2.0], "rating": [3, 3], "brand": ["a", "a"]}
    filled = catalog | {"price": [FRAME["price"].mean(), 2.0], "gap": [1, 0]}
    np.testing.assert_allclose(copied.model(catalog).weights, theirs.model(filled).weights)


def test_a_blank_category_is_a_level():
    frame = shop(1200).with_columns(
        pl.when(pl.col("product") != "p4").then(pl.col("brand", "rating"))
    )
    fit = oc.fit(frame, "mnl", formula="brand", missing="indicator")
    named = oc.fit(frame.with_columns(pl.col("brand").fill_null("z")), "mnl", formula="brand")
    assert fit.params["brand[T.(missing)]"] == pytest.approx(named.params["brand[T.z]"])
    np.testing.assert_allclose(fit.model().weights, named.model().weights)
    assert (
        "C(rating)[T.(missing)]" in oc.fit(frame, formula="C(rating)", missing="indicator").params
    )


@pytest.mark.parametrize("blank", [(ROW < 9) & (pl.col("chosen") == 0), pl.col("product") == "p1"])
def test_a_mark_that_the_log_cannot_estimate_stops_nothing(blank):
    frame = shop(1200).with_columns(price=pl.when(~blank).then(PRICE))
    fit = oc.fit(frame, formula="product + price", missing="indicator")
    assert abs(fit.params["missing(price)"]) < 2
    assert fit.params["price"] == pytest.approx(-0.6, abs=0.15)


def test_a_feature_that_does_not_apply_is_not_filled():
    frame = with_outside_rows(FRAME)
    ours = oc.fit(frame, formula="price", missing="indicator", outside="none")
    assert_same_fit(ours, oc.fit(FRAME, formula="price", missing="indicator"))
    frame = shop(1200).with_columns(price=pl.when(pl.col("brand") != "a").then(PRICE))
    for missing in ("indicator", "drop"):
        assert_same_fit(
            *(oc.fit(frame, formula="brand:price", missing=m) for m in (missing, "refuse"))
        )


def test_dropping_counts_the_visits(tmp_path):
    kept = FRAME.filter(PRICE.is_not_null().all().over("visit"))
    message = f"dropped {1200 - kept['visit'].n_unique()} visits of 1,200"
    FRAME.write_parquet(path := tmp_path / "log.parquet")
    for options in ({}, {"streaming": True, "partition_rows": 2000}):
        with pytest.warns(oc.DataWarning, match=message):
            fit = oc.fit(path, formula="price", missing="drop", **options)
        assert_same_fit(fit, whole := oc.fit(kept, formula="price"))
        assert fit.std_errors(cluster="customer") == pytest.approx(
            whole.std_errors(cluster="customer")
        )
    for work in (
        oc.diagnose,
        oc.compare,
        partial(oc.fit, model="feature_chain", alpha=0, starts=1, penalty=1),
    ):
        with pytest.warns(oc.DataWarning, match=message):
            assert work(FRAME, formula="price", missing="drop").n_visits == whole.n_visits
        assert work(FRAME, formula="price", missing="indicator").n_visits == 1200


def test_what_cannot_be_mended():
    with pytest.raises(oc.InputError, match="blank for every offer"):
        oc.fit(FRAME.with_columns(price=None), formula="price", missing="indicator")
    with pytest.raises(oc.InputError, match="not finite"):
        oc.fit(FRAME.with_columns(price=PRICE / (ROW != 1)), formula="price", missing="indicator")
    with pytest.raises(oc.InputError, match="missing must be"):
        oc.fit(FRAME, formula="price", missing="mean")
