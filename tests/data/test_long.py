"""Tables with one row an offer."""

import datetime
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import overchoice as oc
from tests.data.samples import FRAME, VISITS, long_frame, visits_of


def random_table(rng, n_visits, labels):
    sizes = rng.integers(1, min(len(labels), 6) + 1, n_visits)
    rows = []
    for visit, size in zip(rng.permutation(n_visits), sizes, strict=True):
        choice = rng.integers(size + 1)
        for i, j in enumerate(rng.choice(len(labels), size, replace=False)):
            rows.append(
                (int(visit), labels[j], int(i == choice), i == choice or rng.random() < 0.8)
            )
    return pl.DataFrame(rows, schema=["visit", "product", "chosen", "on"], orient="row")


@pytest.mark.parametrize("seed", range(24))
def test_agrees_with_a_plain_loop(seed, monkeypatch):
    monkeypatch.setattr("overchoice.data.ids._BLOCK_ROWS", 16)
    rng = np.random.default_rng(seed)
    labels = [list("abcdefg"), list(range(-2, 9)), [10**k for k in range(19)]][seed % 3]
    table = random_table(rng, 60, labels)
    if seed % 2:
        table = table.sample(fraction=1, shuffle=True, seed=seed)
    outside, available = labels[1] if seed & 4 else None, "on" if seed & 8 else None
    expected = {}
    for row, (visit, product, chosen, on) in enumerate(table.rows()):
        entry = expected.setdefault(visit, {"offered": [], "rows": [], "choice": None, "out": -1})
        if (on or not available) and product == outside:
            entry["out"] = row
        elif on or not available:
            entry["offered"].append(product)
            entry["rows"].append(row)
            entry["choice"] = product if chosen else entry["choice"]

    log = oc.read_log(table, outside=outside, available=available)

    assert log.visit_ids.to_list() == list(expected)
    assert visits_of(log) == [(e["offered"], e["choice"]) for e in expected.values()]
    assert log.products == tuple(sorted({p for e in expected.values() for p in e["offered"]}))
    rows = range(log.n_offers) if log.offer_rows is None else log.offer_rows
    assert list(rows) == [row for e in expected.values() for row in e["rows"]]
    assert log.visit_ids.gather(log.visits_of_rows()).equals(table["visit"])
    if outside is not None:
        assert list(log.outside_rows) == [e["out"] for e in expected.values()]


@pytest.mark.parametrize(
    "convert",
    [
        lambda f: f,
        pl.DataFrame.lazy,
        pl.DataFrame.to_pandas,
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_dicts,
        lambda f: f.to_dict(as_series=False),
        lambda f: f.cast({"product": pl.Categorical, "visit": pl.Categorical}),
        lambda f: f.to_pandas().astype({"product": "category", "visit": object, "chosen": "Int64"}),
        lambda f: f.to_pandas(use_pyarrow_extension_array=True),
        lambda f: f.to_pandas().set_index("visit"),
        lambda f: f.to_pandas().set_index("visit").rename_axis(None),
        lambda f: f.to_pandas().set_index(["visit", "product"]),
        lambda f: f.to_pandas().set_index(["visit", "product"]).rename_axis([None, None]),
        lambda f: f.to_pandas().set_index("visit", drop=False),
        lambda f: f.rename({"visit": " Visit ", "chosen": "CHOSEN"}),
    ],
)
def test_frames_of_every_kind(convert):
    log = oc.read_log(convert(FRAME))
    assert visits_of(log) == VISITS
    assert log.to_frame().equals(FRAME)


def test_a_pandas_category_of_numbers_stays_a_category():
    frame = long_frame("a*b", "a").to_pandas().astype({"chosen": "category"})
    log = oc.read_log(frame.assign(size=pd.Categorical([10, 2, None], categories=[10, 2])))
    assert log.to_frame()["size"].dtype == pl.Enum(["10", "2"])
    assert log.to_frame()["size"].to_list() == ["10", "2", None]


def test_row_numbers_are_not_taken_for_visit_ids():
    with pytest.raises(oc.InputError, match=r"no column 'visit'.*visit="):
        oc.read_log(FRAME.drop("visit").to_pandas().iloc[[4, 0, 2]])


def test_the_callers_frame_is_left_alone_and_its_features_are_shared():
    price = np.arange(5.0)
    table = long_frame("a*b*", "ab*c", price=price).rename({"visit": "Visit"})
    before = table.clone()
    with pytest.warns(oc.DataWarning):
        oc.read_log(table, multiple_choices="drop")
    assert table.equals(before)
    shuffled = long_frame("ab", "ab*c").select(pl.all().gather([0, 2, 1, 3, 4]), price=price)
    shared = oc.read_log(shuffled).table["price"].to_numpy()
    assert np.shares_memory(shared, shuffled["price"].to_numpy())


def test_products_are_in_natural_order():
    labels = ["p10", "p2", "p02", "9", "10", "a", "p2x1", "p2x"]
    for order in (labels, labels[::-1]):
        log = oc.read_log({"visit": [1] * 8, "product": order}, chosen=None)
        assert log.products == ("9", "10", "a", "p02", "p2", "p2x", "p2x1", "p10")


def test_many_text_labels():
    labels = [f"p{i}" for i in range(70_000)]
    log = oc.read_log({"visit": np.arange(70_000) // 7, "product": labels[::-1]}, chosen=None)
    assert log.n_products == 70_000
    assert log.products == tuple(labels)
    assert (log.product_codes == np.arange(70_000)[::-1]).all()


@pytest.mark.parametrize(
    "dtype", [pl.Int8, pl.UInt32, pl.UInt64, pl.Int128, pl.Date, pl.Float32, pl.String]
)
def test_ids_of_any_type_in_sliced_chunks(dtype):
    table = pl.DataFrame({"visit": [9, 5, 3, 5, 3], "product": [9, 2, 2, 1, 3]}).cast(dtype)
    log = oc.read_log(pl.concat([table[1:3], table[3:]], rechunk=False), chosen=None)
    assert log.offer_rows.tolist() == [0, 2, 1, 3]
    assert log.product_codes.tolist() == [1, 0, 1, 2]


def test_ids_in_disguise():
    table = pd.DataFrame({"visit": [1.0, 1.0, 2.0], "product": [7, "a", 7], "chosen": [0, 1, 0]})
    assert visits_of(oc.read_log(table)) == [(["7", "a"], "a"), (["7"], None)]
    with pytest.raises(oc.InputError, match="rounded"):
        oc.read_log(table.assign(visit=[1e18, 1e18, 2e18]))


NOON = datetime.datetime(2017, 3, 1, 12)


@pytest.mark.parametrize(
    ("no", "yes"),
    [
        (False, True), (0.0, 1.0), ("0", "1"), ("0.0", "1,0"), ("FALSE", "True"), (" no", "YES "),
        ("n", "Y"), (None, 1), (float("nan"), 1.0), (None, True), ("", "x"), (None, NOON),
        ("null", "2017-03-01 12:00:00"), ("\\N", "3/1/2017 12:00"), (None, 1488369600),
        (0, 1488369600123), ("NULL", "1488369600"), ("0000-00-00 00:00:00", "1 Mar 2017"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_spellings_of_chosen(no, yes, frame):
    table = frame({"visit": [1, 1, 2], "product": ["a", "b", "a"], "chosen": [no, yes, no]})
    log = oc.read_log(table)
    assert visits_of(log) == [(["a", "b"], "b"), (["a"], None)]
    assert log.to_frame()["chosen"].to_list() == [0, 1, 0]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[0], [1], [0]], "values such as [0], [1]"),
        (["b", "b", "b"], "values such as 'b'"),
        ([0, 2, 0], "values such as 2: 1 visit (1)"),
        ([0, 0, 257], "values such as 257: 1 visit (2)"),
        ([0, 0.5, -1], "values such as 0.5, -1.0: 2 visits"),
        (["no", "yes", "maybe"], "values such as 'maybe'"),
        ([0, 1, None], "No value in 'chosen': 1 visit (2)"),
    ],
)
def test_unreadable_choices(values, message):
    with pytest.raises(oc.InputError, match=re.escape(message)):
        oc.read_log({"visit": [1, 1, 2], "product": ["a", "b", "a"], "chosen": values})


def test_chosen_may_name_the_product():
    table = {"visit": [1, 1, 2], "product": [1, 2, 1]}
    for chosen in ([2, 2, None], [None, "2", "none"]):
        log = oc.read_log(table | {"chosen": chosen})
        assert visits_of(log) == [([1, 2], 2), ([1], None)]
    with pytest.raises(oc.InputError, match="count="):
        oc.read_log(table | {"chosen": [None, 2, None]})


def test_problems_come_together_with_counts():
    table = long_frame(*["a*b*"] * 7, "aba", "a*b", "ab", "ab").with_columns(
        on=(pl.col("visit") != 9) | (pl.col("product") != "a"),
        price=pl.when(pl.col("visit") != 10).then(1.5),
        w=pl.when(pl.col("visit") == 11).then(-1).otherwise(1),
    )
    with pytest.raises(oc.InputError) as caught:
        oc.read_log(table, available="on", weight="w", features=["price"])
    for part in (
        "5 problems",
        "Several products chosen: 7 visits (1, 2, 3, 4, 5 and 2 more)",
        'multiple_choices="drop"',
        "listed twice: 1 visit (8)",
        "unavailable: 1 visit (9)",
        "'price' is missing: 1 visit (10)",
        "negative or not a number: 1 visit (11)",
    ):
        assert part in str(caught.value)


def test_a_repeated_product_is_found_in_any_order():
    with pytest.raises(oc.InputError, match=re.escape("twice: 3 visits (1, 4, 6)")):
        oc.read_log(long_frame("aa", "cba", "a", "cabc", "c", "abb"))


def test_missing_ids():
    table = {"visit": [1, None, 2, 2], "product": ["a", "a", None, "b"], "chosen": [0, 0, 0, 1]}
    with pytest.raises(oc.InputError, match=r"(?s)1 data row \(2\).*no product id: 1 visit \(2\)"):
        oc.read_log(table)


def test_several_choices_can_be_dropped():
    table = long_frame("a*b", "a*z*", "bc", price=range(6))
    with pytest.warns(oc.DataWarning, match="dropped 1 visit of 3 with several choices: 2") as seen:
        log = oc.read_log(table, multiple_choices="drop")
    assert seen[0].filename == __file__
    assert visits_of(log) == [(["a", "b"], "a"), (["b", "c"], None)]
    assert log.products == ("a", "b", "c")
    assert log.to_frame()["price"].to_list() == [0, 1, 4, 5]


def test_weights():
    log = oc.read_log(long_frame("ab", "a", n=[2.0, 2.0, 0.5]), weight="n")
    assert log.weights.tolist() == [2, 0.5]
    with pytest.raises(oc.InputError, match=r"varies within a visit: 1 visit \(1\)"):
        oc.read_log(long_frame("ab", "a", n=[1, 2, 3]), weight="n")


def test_only_the_columns_asked_for(tmp_path):
    FRAME.write_parquet(tmp_path / "log.parquet")
    FRAME.write_csv(tmp_path / "log.csv")
    for source in (FRAME, FRAME.to_pandas(), tmp_path / "log.parquet", tmp_path / "log.csv"):
        assert oc.read_log(source, columns=["Price"]).to_frame().equals(FRAME.drop("brand"))
        with pytest.raises(oc.InputError, match="did you mean 'price'"):
            oc.read_log(source, columns=["prise"])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (FRAME, {"visit": "session"}, "no column 'session'.*'brand'.*visit="),
        (FRAME, {"visit": None}, "visit must be a column name"),
        (FRAME, {"chosen": "visit"}, "both name column 'visit'"),
        (FRAME, {"outside": "car"}, "outside='car' is not in column 'product'"),
        (FRAME, {"multiple_choices": "first"}, "multiple_choices must be one of"),
        (FRAME, {"encoding": "nope"}, "encoding must name"),
        (FRAME, {"separator": ";;"}, "separator must be one character"),
        (FRAME, {"columns": [3]}, "columns must be column names"),
        (FRAME.clear(), {}, "no rows"),
        (FRAME.with_columns(Price=1), {"weight": "PRICE"}, "could be any of"),
        (long_frame("a"), {"outside": "a"}, "no visit offers a product"),
        (long_frame("a*b*"), {"multiple_choices": "drop"}, "none would be left"),
        ({"visit": [1, 2], "product": ["a"]}, {}, "not a table"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "several columns named 'a'"),
        (42, {}, "must be a path"),
    ],
)
def test_bad_requests(source, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.read_log(source, **options)


def test_polars_is_imported_late_and_pyarrow_not_at_all():
    script = """
import sys
sys.modules["pyarrow"] = None
import numpy as np, overchoice as oc
log = oc.ChoiceLog(offsets=np.array([0, 1]), product_codes=np.zeros(1, "i4"),
                   choices=np.zeros(1, "i4"), products=("a",))
repr(log.take([0, 0]))
assert "polars" not in sys.modules and "pandas" not in sys.modules
import pandas as pd
frame = pd.DataFrame({"visit": ["x", "x"], "product": pd.Categorical(["b", "a"]),
                      "chosen": pd.array([True, False]), "n": pd.array([1, None])})
assert oc.read_log(frame).to_frame().rows() == [("x", "b", 1, 1), ("x", "a", 0, None)]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
