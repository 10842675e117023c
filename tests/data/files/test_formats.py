"""Each format, folder and pattern gives the same log, and each cell keeps its type."""

import gzip
import io
import pickle
import sqlite3
from contextlib import closing

import polars as pl
import pytest
import xlsxwriter

import overchoice as oc
from overchoice.data.catalog import catalog_prices
from overchoice.data.files import formats
from tests.estimation.logs import FORMULA, assert_same_fit, shop

FRAME = shop(240).with_columns(pl.col("price").round(2))
FIT = oc.fit(FRAME, "mnl", formula=FORMULA)
HALVES = FRAME.filter(pl.col("visit") < 120), FRAME.filter(pl.col("visit") >= 120)


def assert_is_the_log(source):
    for log, options in ((oc.read_log(source), {}), (source, {"partition_rows": 300})):
        assert_same_fit(oc.fit(log, "mnl", formula=FORMULA, **options), FIT)


def written(write, frame=FRAME):
    file = io.BytesIO()
    getattr(frame, write)(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        lambda: written("write_ipc"),
        lambda: written("write_ipc_stream"),
        lambda: written("write_ndjson") + b"\r\n",
        lambda: gzip.compress(written("write_ndjson")),
        lambda: (
            formats.zstd.compress(written("write_csv")[:999])
            + formats.zstd.compress(written("write_csv")[999:])
        ),
        lambda: FRAME.to_pandas().to_json().encode(),
        lambda: FRAME.to_pandas().to_json(orient="split").encode(),
        lambda: FRAME.to_pandas().to_json(orient="table").encode(),
    ],
)
def test_formats(tmp_path, content):
    (tmp_path / "log").write_bytes(content())
    assert_is_the_log(tmp_path / "log")


def test_a_bad_line_of_json_is_named():
    with pytest.raises(oc.InputError, match="line 3 is not valid JSON"):
        oc.read_log(io.BytesIO(b'{"visit": 1}\n\n{"visit": }\n'))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0\xfe"), "an R data file"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3\xfe"), "an R data file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), r"Excel workbook \(xls\)"),
        (b"<stata_dta><header>\xff", "Stata"),
        (pickle.dumps({"visit": [1]}), "pickle"),
        (bytes(range(256)) * 9, "not a table"),
        (None, "SQLite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    if content is None:
        with closing(sqlite3.connect(tmp_path / "log")) as database:
            database.execute("create table visits (visit, product, chosen)")
    else:
        (tmp_path / "log").write_bytes(content)
    with pytest.raises(oc.InputError, match=name) as caught:
        oc.read_log(tmp_path / "log")
    assert "encoding" not in caught.value.arguments


def test_parquet_files_with_other_widths_orders_and_spare_columns(tmp_path):
    narrow = {
        "visit": pl.UInt16,
        "chosen": pl.Boolean,
        "product": pl.Categorical,
        "rating": pl.Float32,
    }
    HALVES[0].cast(narrow).drop("device").write_parquet(tmp_path / "a.parquet")
    HALVES[1].select(FRAME.columns[::-1]).with_columns(note=1).write_parquet(tmp_path / "b.parquet")
    assert_is_the_log(tmp_path)
    HALVES[1].drop("chosen").write_parquet(tmp_path / "b.parquet")
    with pytest.raises(oc.InputError, match=r"b\.parquet lacks 'chosen'"):
        oc.read_log(tmp_path)


@pytest.fixture
def partitioned(tmp_path):
    """Under a folder that looks like a key, and is no part of the log."""
    root = tmp_path / "price=0" / "log [1]"
    stores = pl.Series(["01", "1", "a%2Fb"]).gather(FRAME["visit"] % 3)
    for (store, rating), rows in FRAME.group_by(stores, "rating"):
        (folder := root / f"store={store}" / f"rating={rating}").mkdir(parents=True)
        rows.drop("rating").write_parquet(folder / "part.parquet")
    (root / "_SUCCESS").touch()
    return root


@pytest.mark.parametrize("pattern", ["", "**/*.parquet", "**", "*/*/part.parquet", "store=*"])
def test_the_keys_are_the_folders_inside_the_log(partitioned, pattern):
    table = oc.read_log(partitioned / pattern).to_frame()
    assert (set(table["store"]), table["rating"].dtype) == ({"01", "1", "a/b"}, pl.Float64)
    assert_is_the_log(partitioned / pattern)


def test_one_file_or_folder_of_such_a_log_has_no_keys_above_it(partitioned):
    assert "store" not in oc.read_log(partitioned / "store=1").to_frame().columns
    table = oc.read_log(partitioned / "store=1" / "rating=1.0" / "part.parquet").to_frame()
    assert (table["price"].min() > 0, "rating" in table.columns) == (True, False)


@pytest.mark.parametrize("part", ["", "*.parquet", "day=1", "**/*.parquet"])
def test_a_delta_table_is_refused(tmp_path, part):
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "day=1").mkdir()
    for folder in (tmp_path, tmp_path / "day=1"):
        FRAME.write_parquet(folder / "part.parquet")
    for read in (oc.read_log, oc.fit):
        with pytest.raises(oc.InputError, match="a Delta table"):
            read(tmp_path / part)


@pytest.mark.parametrize("late", ["02134", "1" * 17])
def test_a_late_row_decides_the_type_of_a_long_file(tmp_path, late):
    frame = shop(3000).with_columns(
        code=pl.when(pl.col("visit") < 2999).then(pl.lit("10001")).otherwise(pl.lit(late))
    )
    frame.write_csv(tmp_path / "log.csv")
    assert oc.read_log(tmp_path / "log.csv").to_frame()["code"].equals(frame["code"])


@pytest.mark.parametrize("files", [1, 2])
def test_every_part_of_a_text_log_gets_the_types_of_all(tmp_path, files):
    late = pl.col("visit") >= 200
    frame = FRAME.with_columns(
        code=pl.when(late).then(pl.lit("07")).otherwise((7 + pl.col("visit") % 2).cast(str)),
        size=pl.when(late).then(pl.col("rating") + 1000.25).otherwise(1000 * pl.col("rating") + 1),
    )
    # Early on, "3.501" could be either; the later "1003,75" shows that it is three thousand.
    sizes = [
        f"{x:,.0f}".replace(",", ".") if x.is_integer() else str(x).replace(".", ",")
        for x in frame["size"]
    ]
    text = frame.select("visit", "product", "chosen", "code", size=pl.Series(sizes))
    for k, rows in enumerate(text.iter_slices(-(-text.height // files))):
        rows.write_csv(tmp_path / f"{k}.tsv", separator="\t")
    right = oc.fit(frame, "mnl", formula="code + size")
    assert_same_fit(
        oc.fit(tmp_path / "*.tsv", "mnl", formula="code + size", partition_rows=300), right
    )
    assert_same_fit(oc.fit(oc.read_log(tmp_path / "*.tsv"), "mnl", formula="code + size"), right)


def sheet(rows, *, corner=(0, 0), title=None):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        page = book.add_worksheet()
        if title:
            page.write(*title, "Prices for the spring")
        for k, cells in enumerate(rows):
            page.write_row(corner[0] + k, corner[1], cells)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    ("cells", "options", "numbers"),
    [
        ([1.125, "2,5", 3], {}, [1.125, 2.5, 3]),
        ([1.125, "1.250", 1e-12], {"decimal": ","}, [1.125, 1250, 1e-12]),
        ([0.1234567890123, "n/a", "€ 4"], {}, [0.1234567890123, None, 4]),
    ],
)
def test_a_workbooks_number_is_never_parsed_as_text(cells, options, numbers):
    rows = [["product", "price"], *zip("abc", cells, strict=True)]
    assert oc.read_catalog(sheet(rows), **options)["price"].to_list() == numbers


def test_nor_does_it_vouch_for_a_decimal_mark():
    with pytest.raises(oc.InputError, match="which may be"):
        oc.read_catalog(sheet([["product", "size", "price"], ["a", 1.5, "1,250"], ["b", 2.5, 7]]))


def test_a_number_among_text_keeps_its_value_as_a_price():
    cells = {"product": list("abc"), "price": [1.125, "2,5", "ask us"]}
    for source in (cells, sheet([list(cells), *zip(*cells.values(), strict=True)])):
        prices = catalog_prices(oc.read_catalog(source), products=["a", "b"])
        assert prices == {"a": 1.125, "b": 2.5}


@pytest.mark.parametrize("title", [(0, 0), (1, 7), (0, 2)])
def test_a_title_beside_the_table(title, capfd):
    rows = [["product", "price"], ["a", 1.5], ["b", 2]]
    assert oc.read_catalog(sheet(rows, corner=(3, 2), title=title)).rows() == [("a", 1.5), ("b", 2)]
    assert capfd.readouterr().err == ""


def test_a_pattern_leaves_out_nothing_in_silence(tmp_path):
    for name, half in zip(("_a.csv", "b.csv"), HALVES, strict=True):
        half.write_csv(tmp_path / name)
    assert_is_the_log(tmp_path / "*.csv")
    (tmp_path / "more").mkdir()
    FRAME.write_csv(tmp_path / "more" / "c.csv")
    with pytest.raises(oc.InputError, match="matches the folder"):
        oc.read_log(tmp_path / "*")
