"""A small log whose right reading is known, and ways to write it and to compare logs."""

import csv
import io
from itertools import pairwise

import polars as pl
import xlsxwriter

HEADER = ["visit", "product", "chosen", "price", "brand"]
ROWS = [
    ["007", "Café, noir", 0, 1234.5, "NA"],
    ["007", "007", 1, 12.25, "Müller"],
    ["7", "NA", 0, 0.99, "Acme"],
    ["7", "7", 0, -3.125, "Acme"],
    ["7", "007", 0, 12.25, "Müller"],
    ["1234567890123456789", "1234567890123456789", 1, 2500.0, 'The 12" one'],
]
VISITS = [
    (["Café, noir", "007"], "007"),
    (["NA", "7", "007"], None),
    (["1234567890123456789"], "1234567890123456789"),
]
FRAME = pl.DataFrame(ROWS, schema=HEADER, orient="row").cast({"chosen": pl.Int8})


def text(separator=",", header=HEADER, price=str, end="\n", **dialect):
    """The sample as delimited text, with each price written by `price`."""
    out = io.StringIO()
    rows = [[*row[:3], price(row[3]), *row[4:]] for row in ROWS]
    csv.writer(out, delimiter=separator, lineterminator=end, **dialect).writerows([header, *rows])
    return out.getvalue()


def workbook(**sheets):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return out.getvalue()


def visits_of(log):
    """Each visit as (the labels offered, the label chosen or None), from the log's arrays."""
    labels = [log.products[code] for code in log.product_codes]
    offered = [labels[start:end] for start, end in pairwise(log.offsets)]
    return [(o, o[c] if c >= 0 else None) for o, c in zip(offered, log.choices, strict=True)]


def long_frame(*visits, **columns):
    """A long table from visits written like "ab*c": three products, of which b was chosen."""
    rows = [
        (number, letter, int(visit[i + 1 : i + 2] == "*"))
        for number, visit in enumerate(visits, 1)
        for i, letter in enumerate(visit)
        if letter != "*"
    ]
    frame = pl.DataFrame(rows, schema=["visit", "product", "chosen"], orient="row")
    return frame.with_columns(pl.Series(name, values) for name, values in columns.items())
