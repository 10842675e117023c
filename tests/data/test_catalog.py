"""Catalogs, prices, and the checks on feature columns."""

import pandas as pd
import pytest

import overchoice as oc
from overchoice.data.catalog import catalog_prices
from overchoice.data.columns import find_column
from overchoice.data.features import check_catalog_features, check_features
from tests.data.samples import long_frame


def test_rows_keep_their_order_and_the_index_may_hold_the_ids():
    frame = pd.DataFrame({"price": [2.0, 1.0]}, index=["b", "a"])
    for source in (frame, frame.rename_axis("Product"), {"product": ["b", "a"], "price": [2, 1.0]}):
        assert oc.read_catalog(source).rows() == [("b", 2), ("a", 1)]
    assert oc.read_catalog(frame.reset_index(drop=True))["product"].to_list() == [0, 1]


def test_ids_must_be_there_and_distinct():
    with pytest.raises(oc.InputError, match=r"(?s)1 data row \(3\).*twice: 1 product \('a'\)"):
        oc.read_catalog({"product": ["a", "a", None]})


def test_prices():
    catalog = oc.read_catalog({"product": ["7", "8"], "Unit Price": ["$1,200.50", "-$3"]})
    assert catalog_prices(catalog, "unit_price") == {"7": 1200.5, "8": -3}
    assert catalog_prices(catalog, "unit_price", products=[8]) == {8: -3}


def test_products_with_no_price(file_of):
    catalog = oc.read_catalog(file_of("product;price\na;1,5\nb;\nc;on request\nd;inf\n"))
    assert catalog_prices(catalog, products=["a"]) == {"a": 1.5}
    with pytest.raises(oc.InputError) as caught:
        catalog_prices(catalog, products=list("abcde"))
    assert "no price: 1 product ('e')" in str(caught.value)
    assert "'on request', 'inf': 3 products ('b', 'c', 'd')" in str(caught.value)
    with pytest.raises(oc.InputError, match="mixes units"):
        catalog_prices(oc.read_catalog({"product": ["a", "b"], "price": ["$1", "€1"]}))


def test_an_exact_name_wins():
    assert find_column(["Price", "price"], "price") == "price"
    assert find_column(["Unit  Price", "x"], "unit_price") == "Unit  Price"


def test_feature_problems_come_together():
    table = long_frame(
        "ab", "ab", "ao",
        x=[1.0, None, float("nan"), float("inf"), 1.0, None],
        y=["1.5", "2", "3", "call", "4", "free"],
        z=["$1", "$2", "$1", "$2", "$1", None],
        store=["01", "01", "02", "02", "03", "03"],
    )  # fmt: skip
    log = oc.read_log(table, outside="o")
    with pytest.raises(oc.InputError) as caught:
        check_features(log, ["X", "y", "z", "store", "product"])
    for part in (
        "4 problems",
        "'x' is missing: 2 visits (1, 2)",
        "'x' is infinite: 1 visit (2)",
        "'y' has text among its numbers, such as 'call': 1 visit (2)",
        "'z' holds its numbers as text",
    ):
        assert part in str(caught.value)
    check_features(log, ["y", "z"], categorical=["Y", "z"])


def test_catalog_features():
    catalog = oc.read_catalog({"product": ["a", "b"], "x": [1, None], "brand": ["Acme", "ACME."]})
    with pytest.raises(oc.InputError, match=r"'x' is missing: 1 product \('b'\)"):
        check_catalog_features(catalog, ["x"])
    with pytest.warns(oc.DataWarning, match="differ only in case"):
        check_catalog_features(catalog, ["brand"])
