"""Files as people have them give the same log as the clean file, or say what settles it."""

import bz2
import csv
import datetime
import gzip
import io
import json
import lzma
import unicodedata
import zipfile
from decimal import Decimal

import polars as pl
import pytest

import overchoice as oc
from tests.data.samples import FRAME, HEADER, ROWS, VISITS, text, visits_of, workbook

CLEAN = text()
TOP, BODY = CLEAN.split("\n", 1)


def german(price):
    return f"{price:,}".translate(str.maketrans(",.", ".,"))


def zipped(content):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("log.csv", content)
    return out.getvalue()


SAME = {
    "clean": CLEAN,
    "tabs": text("\t"),
    "semicolons": text(";"),
    "bars": text("|"),
    "gzip": gzip.compress(text("\t").encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "bom": CLEAN.encode("utf-8-sig"),
    "bom and quotes": text(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf-16": text("\t", end="\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": text(";", price=lambda p: german(p) + " €").encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n") + ",,,,\n   \n",
    "title": 'Sales of 12" pans; by product\n\n' + CLEAN,
    "export details": "Product,All\nVisit,Any\n,,,,\n" + CLEAN,
    "two header rows": "Ids,,Values,,\n" + CLEAN,
    "files end to end": CLEAN.replace("\n7,NA", f"\n{TOP}\n7,NA"),
    "sep line": "sep=;\n" + text(";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "header case": text(header=[" Visit", "PRODUCT ", "Chosen", "price ", "brand"]),
    "spaces after commas": CLEAN.replace(",", ", ").replace(",  noir", ", noir"),
    "padded cells": text(price=" {} ".format).replace("Acme", "Acme\xa0"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "bare quote": CLEAN.replace('"The 12"" one"', 'The 12" one'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on data": TOP + "\n" + BODY.replace("\n", ",\n"),
    "decimal commas": text(";", price=lambda p: str(p).replace(".", ",")),
    "quoted decimal commas": text(price=german),
    "thousands points": text(";", price=german),
    "thousands spaces": text(";", price=lambda p: german(p).replace(".", "\u202f")),
    "thousands apostrophes": text(";", price=lambda p: f"CHF {p:,}".replace(",", "'")),
    "dollars": text(price=lambda p: f"{'-' * (p < 0)}${abs(p):,}"),
    "accounting": text(price=lambda p: f"(£{-p:,})" if p < 0 else f"£ {p:,}"),
    "minus signs": text(price=lambda p: str(p).replace("-", "−")),
    "trailing minus": text(price=lambda p: f"{abs(p)}{'-' * (p < 0)}"),
    "exponents": text(price="{:E}".format),
    "json rows": json.dumps(FRAME.to_dicts()),
    "workbook": workbook(log=[HEADER, *ROWS]),
    "workbook with notes": workbook(
        notes=[["About this export"]],
        empty=[],
        log=[
            [],
            [None, "Title"],
            [],
            *([None, *row] for row in [HEADER, *ROWS[:2], [], *ROWS[2:]]),
        ],
    ),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.parametrize("fast_from", [0, 1 << 17])
def test_same_as_the_clean_file(name, fast_from, file_of, monkeypatch):
    monkeypatch.setattr("overchoice.data.files.delimited._FAST_FROM_BYTES", fast_from)
    log = oc.read_log(file_of(SAME[name], "export [1].DAT"))
    assert visits_of(log) == VISITS
    assert log.to_frame().schema == FRAME.schema
    assert log.to_frame().rows() == FRAME.rows()


def test_open_files():
    assert visits_of(oc.read_log(io.StringIO(CLEAN))) == VISITS
    assert visits_of(oc.read_log(io.BytesIO(SAME["gzip"]))) == VISITS


@pytest.mark.parametrize(
    ("content", "message"),
    [(f"{TOP}\n,,-,$,\n{BODY}", "units"), (CLEAN + "Total,,2,3756.865,\n", "totals")],
)
def test_units_and_totals_are_skipped_aloud(content, message, file_of):
    with pytest.warns(oc.DataWarning, match=message):
        assert oc.read_log(file_of(content)).to_frame().rows() == FRAME.rows()


def test_short_rows_and_rounded_ids_are_pointed_out(file_of):
    with pytest.warns(oc.DataWarning, match="1 line had fewer fields.*: 15002"):
        oc.read_log(file_of(long_file(b"v,a,1,2")))
    assert oc.read_log(file_of(long_file(b"v,a,1,2,"))).to_frame()["brand"].null_count() == 1
    with pytest.warns(oc.DataWarning, match="a spreadsheet has rounded"):
        oc.read_log(file_of(CLEAN.replace("1234567890123456789,1,", "1.23457E+18,1,")))


def test_a_product_may_be_named_total(file_of):
    catalog = oc.read_catalog(file_of("product,price,note\nAriel,4,x\nPersil,5,\nTotal,6,\n"))
    assert catalog["product"].to_list() == ["Ariel", "Persil", "Total"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234.0, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0.125", "1.234"], [0.125, 1.234]),
        (["$1,234", "$5"], [1234, 5]),
        (["12,34,567.5", "1"], [1234567.5, 1.0]),
        (["12,5 %", "100 %"], [0.125, 1.0]),
        (["5,-", "R$ 7,50"], [5.0, 7.5]),
        (["１２", "3"], [12, 3]),
        (["NA", "1.5", "#DIV/0!", "null", "-"], [None, 1.5, None, None, None]),
        (["TRUE", "false", ""], [True, False, None]),
        (["007", "7"], ["007", "7"]),
        (["'=SUM(A1)", "''@a", "'tis", "=b"], ["=SUM(A1)", "'@a", "'tis", "=b"]),
        (["12345678901234567890", "1"], ["12345678901234567890", "1"]),
        (["1.5", "2,5"], ["1.5", "2,5"]),
        (["$1", "€2"], ["$1", "€2"]),
        (["A1", "NA", "None", "null"], ["A1", "NA", "None", None]),
        (["2024-01-31", "1.2.2024"], ["2024-01-31", "1.2.2024"]),
    ],
)
def test_values_of_a_column(cells, expected, file_of):
    rows = "".join(f"p{i};{cell}\n" for i, cell in enumerate(cells))
    values = oc.read_catalog(file_of("product;x\n" + rows))["x"].to_list()
    assert values == expected
    assert list(map(type, values)) == list(map(type, expected))


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_an_ambiguous_number_needs_the_option_or_another_column(cell, file_of):
    path = file_of(f"product;price\na;{cell}\nb;5\n")
    with pytest.raises(oc.InputError, match=f"'price' has '{cell}', which may be .* decimal="):
        oc.read_catalog(path)
    assert oc.read_catalog(path, decimal=cell[1])["price"][0] == 1.234
    assert oc.read_catalog(path, decimal=",."[cell[1] == ","])["price"][0] == 1234
    settled = oc.read_catalog(file_of(f"product;price;rating\na;{cell};4,5\n"))
    assert settled["price"][0] == (1234 if cell == "1.234" else 1.234)


def test_plain_three_decimals_need_no_option(file_of):
    for mark in ",\t":
        assert oc.read_catalog(file_of(f"product{mark}x\na{mark}1.234\n"))["x"][0] == 1.234


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Чай"), ("cp1250", "Łódź"), ("gbk", "绿茶"), ("cp932", "お茶"), ("cp1253", "Τσάι")],
)
def test_other_code_pages_are_not_guessed(encoding, name, file_of):
    path = file_of(f"product,price\nx,1\n{name},2\n".encode(encoding))
    with pytest.raises(oc.InputError, match=r"line 3 is not UTF-8.*encoding="):
        oc.read_catalog(path)
    assert oc.read_catalog(path, encoding=encoding)["product"][1] == name


def long_file(last_row):
    """A file whose last row lies beyond the part that is sniffed."""
    rows = "".join(f"{visit},product {visit % 7},0,{visit % 90},x\n" for visit in range(15_000))
    return f"{TOP}\n{rows}".encode() + last_row


@pytest.mark.parametrize(
    ("last_row", "expected"),
    [
        (b"v,a,1,2,x", ("v", "a", 1, 2, "x")),
        (b"v,a,yes,2.5,x", ("v", "a", 1, 2.5, "x")),
        (b'v ,a ,1,"$1,200",x ', ("v", "a", 1, 1200, "x")),
        (b"v,caf\xe9,1,NA,x", ("v", "café", 1, None, "x")),
        (b'v,12" pan,1,2,x\n\n', ("v", '12" pan', 1, 2, "x")),
    ],
)
def test_surprises_far_down_the_file(last_row, expected, file_of):
    table = oc.read_log(file_of(long_file(last_row))).to_frame()
    assert table.height == 15_001
    assert table.row(-1) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "log.csv: the file is empty"),
        (TOP, {}, "no rows"),
        ("a;b;c\n1;2;3\n", {}, "no column 'visit'; the columns are 'a', 'b', 'c'"),
        (CLEAN + "8,a,0,1,5,x\n", {}, "line 8 has 6 fields, but the header has 5"),
        (long_file(b"8,a,0,1,5,x\n"), {"columns": []}, "line 15,002 has 6 fields"),
        (CLEAN + '8,"a,0,1,x\n9,a,0,1,x\n', {}, "line 8 has a quote"),
        (text(header=[*HEADER[:4], "price"]), {}, "two columns named 'price'"),
        (CLEAN.encode() + b"8,caf\xe9,0,1,x\n", {}, "line 8 is not UTF-8"),
        (CLEAN, {"decimal": ","}, "does not fit decimal=','"),
        (CLEAN, {"sheet": 1}, "sheet= does not apply"),
        (CLEAN, {"header_row": 99}, "header_row is 99"),
        (bytes(range(32)) * 9, {}, "not a table"),
        (SAME["gzip"][:-20], {}, "damaged or cut short"),
        (SAME["workbook"][:-200], {}, "damaged or cut short"),
        (b"PAR1\0\0\0", {}, "damaged or cut short"),
        (SAME["workbook"], {"sheet": "nope"}, "no sheet 'nope'; the sheets are 'log'"),
        (workbook(log=[HEADER, [1e18, "a", 0]]), {}, "rounded"),
        ('{"transactions": ', {}, "not valid JSON"),
        ('{"format": 1}', {}, "a JSON table is"),
        ('{"transactions": [{"offered_products": [0, 1], "product": 2}, 3]}', {}, "2 problems"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals_name_the_cause(content, options, message, file_of):
    with pytest.raises(oc.InputError, match=message):
        oc.read_log(file_of(content), **options)


def test_missing_paths(tmp_path):
    with pytest.raises(oc.InputError, match="no such file"):
        oc.read_log(tmp_path / "absent.csv")
    with pytest.raises(oc.InputError, match="no Parquet files"):
        oc.read_log(tmp_path)


def test_separator_and_header_row_options(file_of):
    path = file_of("visit^product^chosen^note^x^y\n" + text("^"))
    assert oc.read_log(path, separator="^", header_row=2).to_frame().equals(FRAME)


def test_parquet_file_and_folder(tmp_path):
    money = pl.Series("price", [Decimal(str(row[3])) for row in ROWS], dtype=pl.Decimal(10, 3))
    FRAME.with_columns(money).write_parquet(tmp_path / "log[1]")
    assert oc.read_log(tmp_path / "log[1]").to_frame().rows() == FRAME.rows()
    for day, rows in ((1, FRAME[:3]), (2, FRAME[3:])):
        (folder := tmp_path / "parts" / f"day={day}").mkdir(parents=True)
        rows.write_parquet(folder / "part-0.parquet")
        (folder / "_SUCCESS").touch()
    log = oc.read_log(tmp_path / "parts")
    assert visits_of(log) == VISITS
    assert log.to_frame()["day"].to_list() == [1, 1, 1, 2, 2, 2]


def test_workbook_cells(file_of):
    clicked = datetime.datetime(2024, 1, 31, 12)
    log = [
        ["visit", "product", "chosen", "x", "y"],
        [1, 7, None, 1 / 3e9, 1.125],
        [1, "007", clicked, 2, "$5"],
    ]
    path = file_of(workbook(log=log, stock=[["product", "n"], [7, 3]], old=log[:2]), "book.xlsx")
    with pytest.raises(oc.InputError, match="sheets 'log', 'old'; name one with sheet="):
        oc.read_log(path)
    rows = oc.read_log(path, sheet="LOG").to_frame().rows()
    assert rows == [("1", "7", 0, pytest.approx(1 / 3e9, rel=1e-14), 1.125), ("1", "007", 1, 2, 5)]
    assert oc.read_log(path, sheet=3).n_offers == 1
    assert oc.read_catalog(path).rows() == [("7", 3)]


def test_transactions_layout(file_of):
    def visit(offered, product):
        return {"offered_products": offered, "product": product}

    document = {
        "product_labels": {"1": "King", "10": "Suite"},
        "transactions": {
            "in_sample_transactions": [visit([0, 1, 10], 10), visit([0, 1], 0), visit([0], 0)],
            "out_of_sample_transactions": [visit([0, "10"], 10.0)],
        },
    }
    path = file_of(json.dumps(document), "hotel.json")
    inside, outside = [([1, 10], 10), ([1], None), ([], None)], [([10], 10)]
    assert visits_of(oc.read_log(path)) == inside
    assert visits_of(oc.read_log(path, sample="out")) == outside
    assert visits_of(oc.read_log(path, sample="all")) == inside + outside
    assert oc.read_catalog(path).rows() == [(1, "King"), (10, "Suite")]


def test_clicks_in_the_layout_of_rard(file_of):
    rows = [
        "recommendation_set_id recommended_document_id text_relevance_score clicked",
        "1 11 0.5 null",
        "1 12 null 2017-03-01T12:00:00",
        "2 11 0.25 2017-03-01T12:00:05",
        "2 13 0.75 2017-03-01T12:00:09",
        "3 13 0.5 null",
    ]
    with pytest.warns(oc.DataWarning, match="dropped 1 visit of 3"):
        log = oc.read_log(
            file_of("\n".join(rows).replace(" ", "\t")),
            visit="recommendation_set_id",
            product="recommended_document_id",
            chosen="clicked",
            multiple_choices="drop",
        )
    assert visits_of(log) == [(["11", "12"], "12"), (["13"], None)]
    assert log.to_frame()["text_relevance_score"].to_list() == [0.5, None, 0.5]


@pytest.mark.parametrize(
    ("name", "options", "visits", "products", "bought"),
    [
        ("lotteries.csv", {}, 12_297, 5, 0.74),
        (
            "mode_canada.csv",
            {"visit": "case", "product": "alt", "chosen": "choice", "outside": "car"},
            4324,
            3,
            0.49,
        ),
        ("electricity.csv", {"visit": "chid", "product": "alt", "chosen": "choice"}, 4308, 4, 1),
        ("hotel_1.json", {}, 5290, 10, 0.2),
        ("hotel_4.json", {"sample": "out"}, 275, 4, 0.2),
    ],
)
def test_real_data(real_data, name, options, visits, products, bought):
    log = oc.read_log(real_data / name, **options)
    assert (log.n_visits, log.n_products) == (visits, products)
    assert (log.choices >= 0).mean() == pytest.approx(bought, abs=0.005)
