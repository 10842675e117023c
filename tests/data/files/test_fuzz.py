"""Seeded fuzzing of the file readers: every outcome is a correct log or an InputError."""

import csv
import gzip
import io
import json
import random
import warnings
from unittest import mock

import pytest

import overchoice as oc
from tests.data.samples import HEADER, ROWS, text, visits_of, workbook

SHARDS = [
    *(b",", b";", b"\t", b"|", b'"', b'""', b"'", b"\n", b"\r", b"\r\n", b" ", b"\0", b"\\", b"*"),
    *(b".", b"-", b"e9", b"0", b"1", b"$", b"%", b"(", b")", b"[", b"]", b"{", b"}", b":", b"^"),
    *(b"\xff\xfe", b"\xef\xbb\xbf", b"\xe9", b"\xc3", b"\xc2\xa0", b"\xe2\x80\xa8", b"\\ud800"),
    *(b"NA", b"null", b"inf", b"true", b"Total", b"sep=;\n", b"visit", b"product", b"9" * 40),
]
TRANSACTIONS = {
    "product_labels": {"1": "King", "2": "Suite"},
    "transactions": {
        "in_sample_transactions": [
            {"offered_products": [0, 1, 2], "product": 2},
            {"offered_products": [0, 1], "product": 0},
        ]
    },
}
SEEDS = [
    *(text(mark).encode() for mark in ",,;\t"),
    text(";", price=lambda p: f"{p} €".replace(".", ","), end="\r\n").encode("cp1252"),
    text(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    text("\t").encode("utf-16"),
    ("Sales\n\n" + text() + "Total,,2,3756.865,\n").encode(),
    b'visit,offered,chosen,price\n1,a|b,a,1.5|2\n2,b,,3\n3,"a|c|b",c,1|2|3\n',
    b'offered;chosen\n["a", "b"];a\n[];\n["c"];c\n',
    b"chosen,av_a,av_b,price_a,price_b\na,1,1,1.5,2\n,0,1,,3\nb,yes,1,2,2\n",
    json.dumps(TRANSACTIONS).encode(),
    json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS[:3]]).encode(),
    gzip.compress(text().encode(), mtime=0),
    workbook(log=[HEADER, *ROWS]),
]


def mutated(rng):
    data = bytearray(rng.choice(SEEDS))
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at, span = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 5, 30])
        data[at : at + span * rng.randrange(2)] = rng.choice(
            [b"", rng.randbytes(1), data[max(0, at - span) : at], *rng.choices(SHARDS, k=4)]
        )
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


def outcome(content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oc.DataWarning)
        try:
            return oc.read_log(io.BytesIO(content))
        except oc.InputError:
            return None


def check_damaged(content):
    """A log that is accepted matches its own table, and both CSV parsers read it alike."""
    log = outcome(content)
    if log is None:
        return False
    table, visits = log.to_frame(), {}
    for row in table.iter_rows(named=True):
        offered, chosen = visits.setdefault(row["visit"], ([], []))
        if row["product"] is not None and row.get(log.available_column, 1):
            offered.append(row["product"])
            chosen += [row["product"]] * row["chosen"]
    assert all(len(set(o)) == len(o) and len(c) <= 1 for o, c in visits.values())
    assert visits_of(log) == [(o, c[0] if c else None) for o, c in visits.values()]
    with mock.patch("overchoice.data.files.delimited._FAST_FROM_BYTES", 0):
        fast = outcome(content)
    assert fast.to_frame().rows() == table.rows()
    return True


def restyled(rng):
    """A random log, and a file that holds it in a random mix of styles."""
    labels = ["007", "7", "NA", "a b", "é", 'x"y', "1,5", "p;q", "1e3", "9" * 19, "a\nb", "true"]
    rows = []
    for visit in rng.sample(labels, rng.randint(1, 4)):
        choice, scale = rng.randrange(4), rng.choice([1, 100, 1000])
        for i, product in enumerate(rng.sample(labels, rng.randint(1, 3))):
            price = rng.randint(-2000, 3000 * rng.choice([1, 1000])) / scale
            rows.append((visit, product, int(i == choice), price))
    separator, point, group = rng.choice(
        [",.,", ",. ", ";,.", ";, ", ";.'", ";.,", "\t.,", "|.,", "\t,\xa0"]
    )
    form = rng.choice(["{}", "{}", "€{}", "{} EUR", " {} "])
    marks = str.maketrans({".": point, ",": rng.choice([group, ""])})
    words = rng.choice(["01", ("No", "YES"), ("false", "True"), ("null", "2020-01-02 03:04")])
    out = io.StringIO()
    quoting, end = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(out, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows(rng.choice([[], [["Report, by product"], []], [["visit", "all"]]]))
    writer.writerow(rng.choice([str, str.upper, " {} ".format])(name) for name in HEADER[:4])
    for visit, product, chosen, price in rows:
        number = f"{price:,}".removesuffix(".0").translate(marks)
        writer.writerows([[visit, product, words[chosen], form.format(number)]])
        writer.writerows([[]] * (rng.random() < 0.1))
    content = out.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return rows, point, gzip.compress(content) if rng.random() < 0.2 else content


def check_restyled(rows, point, content):
    """The file gives the log that was written, at worst after the option that the error names."""
    try:
        log = oc.read_log(io.BytesIO(content))
    except oc.InputError as error:
        if "decimal=" not in str(error):
            raise
        log = oc.read_log(io.BytesIO(content), decimal=point)
    assert log.to_frame().rows() == rows


@pytest.mark.parametrize("header", ["pr\0ice", "price\0"])
def test_a_zero_byte_in_the_header(header):
    content = text(header=[*HEADER[:3], header, "brand"]).encode()
    assert outcome(content).to_frame().columns == HEADER


def test_a_header_that_looks_like_a_pattern():
    with pytest.raises(oc.InputError, match="rename column"):
        oc.read_log(io.StringIO(text(header=[*HEADER[:4], "^a$"])))


SIZES = [range(150), pytest.param(range(150, 3000), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SIZES)
def test_damaged_files(seeds):
    accepted = 0
    for seed in seeds:
        content = mutated(random.Random(seed))
        try:
            accepted += check_damaged(content)
        except BaseException as error:
            error.add_note(f"seed {seed}: {content!r}")
            raise
    assert 0.1 < accepted / len(seeds) < 0.9


@pytest.mark.parametrize("seeds", SIZES)
def test_restyled_files(seeds):
    for seed in seeds[::3]:
        rows, point, content = restyled(random.Random(seed))
        try:
            check_restyled(rows, point, content)
        except BaseException as error:
            error.add_note(f"seed {seed}: {content!r}")
            raise
