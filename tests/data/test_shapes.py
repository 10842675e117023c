"""Logs that do not come with one row an offer."""

import pandas as pd
import polars as pl
import pytest

import overchoice as oc
from tests.data.samples import long_frame, visits_of

EXPECTED = [(["007", "7"], "7"), (["7"], None), ([], None), (["NA", "007"], "NA")]


@pytest.mark.parametrize(
    "cells",
    [
        ["007|7", "7", "", "NA | 007"],
        ["007;7;", "7;", "", "NA;007;"],
        ["007, 7", "7", "", "NA, 007"],
        ["007 7", "7", "", "NA  007"],
        ['["007", 7]', "[7]", "[]", '["N\\u0041", "007"]'],
        ["['007', '7']", "['7']", "[]", "['NA' '007']"],
        ["{007,7}", "{7}", "{}", "{NA,007}"],
    ],
)
def test_lists_in_a_file(cells, tmp_path):
    table = pl.DataFrame({"Shown": cells, "Choice": ["7", "none", None, "NA"], "age": [1, 2, 3, 4]})
    table.write_csv(tmp_path / "log.csv")
    log = oc.read_log(tmp_path / "log.csv", offered="shown", chosen="choice")
    assert visits_of(log) == EXPECTED
    assert log.visit_values("age").to_list() == [1, 2, 3, 4]


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame, dict])
@pytest.mark.parametrize("name", ["offered", "product"])
def test_list_columns_are_recognized(frame, name):
    prices = [[1.0, 2.0], [3.0], [], [4.0, 5.0]]
    offered, chosen = map(list, zip(*EXPECTED, strict=True))
    log = oc.read_log(
        frame({"visit": list("wxyz"), name: offered, "chosen": chosen, "price": prices})
    )
    assert visits_of(log) == EXPECTED
    assert log.visit_ids.to_list() == list("wxyz")
    assert log.to_frame()["price"].gather(log.offer_rows).to_list() == [1, 2, 3, 4, 5]


def test_lists_with_prices_counts_and_a_named_no_purchase(file_of):
    path = file_of("assortment,product,price,n\nx y|z,x y,$1.50|$2,30\nx y|z,left,$1.50|$3,12\n")
    log = oc.read_log(path, offered="assortment", chosen="product", outside="left", count="n")
    assert visits_of(log) == [(["x y", "z"], "x y"), (["x y", "z"], None)]
    assert log.weights.tolist() == [30, 12]
    assert log.to_frame()["price"].to_list() == [1.5, 2, 1.5, 3]


def test_list_separator_and_an_outside_option_in_the_lists():
    table = {"offered": ["0/a,b/c", "0/c"], "chosen": ["a,b", "0"]}
    log = oc.read_log(table, list_separator="/", outside=0)
    assert visits_of(log) == [(["a,b", "c"], "a,b"), (["c"], None)]


def test_problems_of_lists_come_together():
    table = {
        "visit": [1, 2, 3, 3],
        "offered": ["a|b", "a|a", "a", "b"],
        "chosen": ["c", "", "", ""],
    }
    with pytest.raises(oc.InputError) as caught:
        oc.read_log(table)
    for part in ("'c', was not offered: 1 visit (1)", "twice: 1 visit (2)", "one row: 1 visit (3)"):
        assert part in str(caught.value)


WIDE = """\
id,choice,AV_BUS,av_car,av_sports_car,price_bus,car_price,price_sports_car,income
t1,bus,1,1,no,2.5,10,,30
t2,,0,1,yes,,11,40,50
t3,sports_car,1,0,yes,3,,45,70
"""


@pytest.mark.parametrize(
    "available",
    [None, "av_*", {"bus": "av_bus", "car": "av_car", "sports_car": "av sports car"}],
)
def test_wide(available, file_of):
    log = oc.read_log(
        file_of(WIDE), visit="id", chosen="choice", available=available, features="price"
    )
    assert visits_of(log) == [
        (["bus", "car"], "bus"),
        (["car", "sports_car"], None),
        (["bus", "sports_car"], "sports_car"),
    ]
    assert log.to_frame()["price"].gather(log.offer_rows).to_list() == [2.5, 10, 11, 40, 3, 45]
    assert log.visit_values("income").to_list() == [30, 50, 70]


@pytest.mark.parametrize("available", ["*", ["1", "2"]])
def test_wide_with_products_for_headers(available):
    table = pd.DataFrame({1: [True, True], 2: [False, True], "chosen": [0.0, 2.0]})
    log = oc.read_log(table, available=available, outside=0)
    assert visits_of(log) == [(["1"], None), (["1", "2"], "2")]


def test_wide_with_an_outside_option_that_is_always_there():
    table = {
        "av_bus": [1],
        "av_air": [1],
        "cost_bus": [1],
        "cost_air": [2],
        "cost_car": [3],
        "chosen": ["car"],
    }
    log = oc.read_log(table, outside="car")
    assert visits_of(log) == [(["bus", "air"], None)]
    assert log.to_frame()["cost"][int(log.outside_rows[0])] == 3


def test_wide_problems(file_of):
    path = file_of(WIDE.replace("t2,,", "t2,bus,").replace("t1,bus", "t1,boat"))
    with pytest.raises(
        oc.InputError, match=r"(?s)'boat', was not offered.*unavailable: 1 visit \('t2'"
    ):
        oc.read_log(path, visit="id", chosen="choice")
    with pytest.raises(oc.InputError, match="matches none of the columns"):
        oc.read_log(path, chosen="choice", available="on_*")


COUNTED = [(["a", "b"], "a"), (["a", "b"], "b"), (["a", "b"], None), (["b", "c"], "c")]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (
            {"visit": [1, 1, 1, 2, 2], "product": list("ab-bc"), "sold": [3, 2, 5, 0, 4]},
            {"outside": "-"},
        ),
        (
            {"visit": [1, 2, 1, 2], "product": list("abbc"), "sold": [3, 0, 2, 4],
             "n": [10, 4, 10, 4]},
            {"weight": "n"},
        ),
        ({"offered": ["a|b", "b|c"], "sold": ["3|2", "0|4"], "n": [10, 4]}, {"weight": "n"}),
        (
            {"av_a": [1, 0], "av_b": [1, 1], "av_c": [0, 1], "sold_a": [3, None], "sold_b": [2, 0],
             "sold_c": [None, 4], "sold_none": [5, 0]},
            {"outside": "none"},
        ),
    ],
)  # fmt: skip
def test_counts_by_assortment(table, options):
    log = oc.read_log(table, count="sold", **options)
    assert visits_of(log) == COUNTED
    assert log.weights.tolist() == [3, 2, 5, 4]
    assert log.visit_values("assortment").to_list() == [1, 1, 1, 2]
    roles = {"weight": "sold", "outside": log.outside, "available": log.available_column}
    for visit in ({}, {"visit": log.visit_column}):
        assert visits_of(oc.read_log(log.to_frame(), **roles, **visit)) == COUNTED


def test_problems_of_counts():
    table = long_frame("ab", "a", sold=[3, 2, -1], n=[4, 4, 4]).drop("chosen")
    with pytest.raises(
        oc.InputError, match=r"(?s)negative.*1 assortment \(2\).*More purchases.*\(1\)"
    ):
        oc.read_log(table, count="sold", weight="n")


def test_a_log_joined_to_a_catalog(file_of):
    catalog = file_of("Product;Price;size\n8;2,5;L\n7;€1,5;S\n9;3;M\n", "catalog.csv")
    table = {
        "visit": [1, 1, 1, 2],
        "product": [7, 8, 0, 8],
        "chosen": [0, 1, 0, 0],
        "size": [1] * 4,
    }
    joined = oc.read_log(table, catalog=catalog, outside=0).to_frame()
    assert joined.select("Price", "size").rows() == [(1.5, 1), (2.5, 1), (None, 1), (2.5, 1)]
    lean = oc.read_log(table, catalog=catalog, outside=0, columns=["price"]).to_frame()
    assert lean.columns == ["visit", "product", "chosen", "Price"]
    with pytest.raises(oc.InputError, match=r"not in the catalog \(0\): 1 visit \(1\)"):
        oc.read_log(table, catalog=catalog)
