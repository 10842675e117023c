"""Numbers as people write them: currency signs, thousands separators and decimal commas."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.flags import MISSING_WORDS
from overchoice.errors import InputError

_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|SGD|HKD|KRW"
_CURRENCY = rf"(?:US|[ACRS]|AU|CA|NZ|HK|MX)?\$|\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Rs\.?|Fr\.|円|元"
_SIGN = "[-+−–]"
_WRITTEN = (
    rf"^(?<open>\()?(?<first>{_SIGN})? ?(?<before>{_CURRENCY})? ?(?<inner>\()?(?<second>{_SIGN})?"
    r"(?<body>[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?)(?:[.,][-–]?)?(?<exponent>[eE][-+]?[0-9]+)?"
    rf"(?<last>[-−])? ?(?<after>%|{_CURRENCY})?(?<close>\))?$"
)
_ID_DIGITS = "^0[0-9]|[0-9]{16}"
_ERROR_CELLS = ("#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!", "?", ".")


def _pattern(decimal: str) -> str:
    """The digits of a number with this decimal mark. Groups of two are the Indian lakh."""
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    lead = "[1-9][0-9]{0,2}"
    whole = rf"[0-9]*|{lead}(?:[{group}'’ ][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    if decimal == ",":
        whole = whole.rpartition("|")[0]
    return rf"^(?:{whole})(?:{point}[0-9]*)?$"


def is_missing(text: pl.Series) -> pl.Series:
    """Where a column of numbers has a blank, or a word that stands for one."""
    return text.str.to_lowercase().is_in([*MISSING_WORDS, *_ERROR_CELLS]).fill_null(True)


def plain_numbers(text: pl.Series, decimal: str | None) -> pl.Series | None:
    """The quick way, for a column that is all numbers as a program writes them, beyond doubt."""
    numbers = whole = text.cast(pl.Int64, strict=False)
    if whole.count() < text.count():
        numbers = text.cast(pl.Float64, strict=False).fill_nan(None)
        if not is_missing(text.filter(numbers.is_null()).unique()).all():
            return None
    if whole.count() == numbers.count():
        sizes = text.str.len_bytes()
        doubtful = text.filter((sizes > 15) | (text.str.starts_with("0") & (sizes > 1)))
        return None if doubtful.str.contains(_ID_DIGITS).any() else whole
    grouped = text.str.count_matches(r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$").sum()
    pointed = text.str.contains(".", literal=True).sum() > grouped
    return numbers if pointed and decimal != "," else None


@dataclass(frozen=True)
class WrittenNumbers:
    """The distinct values of a text column, each read with either decimal mark."""

    column: pl.Series
    readings: pl.DataFrame
    """`text`; its value under "." and under ","; its `unit`; its digits as `body`."""

    @classmethod
    def of(cls, column: pl.Series) -> WrittenNumbers:
        text = column.unique(maintain_order=True).alias("text")
        text = text.filter(~is_missing(text.str.strip_chars()))
        plain = text.str.normalize("NFKC").str.strip_chars()
        parts = plain.str.extract_groups(_WRITTEN).struct.unnest().with_columns(text, plain=plain)
        bracket = pl.coalesce("open", "inner").is_not_null()
        signs = pl.concat_str("first", "second", "last", ignore_nulls=True)
        sound = (bracket == pl.col("close").is_not_null()) & (signs.str.len_chars() + bracket <= 1)
        sign = pl.when(bracket | signs.str.contains("[-−–]")).then(-1.0).otherwise(1.0)
        scale = pl.when(pl.col("after") == "%").then(100.0).otherwise(1.0)
        infinite = pl.col("plain").str.extract("(?i)^([-+]?inf)(?:inity)?$").cast(pl.Float64)

        def value(decimal: str) -> pl.Expr:
            digits = pl.col("body").str.replace_all(f"[^0-9{decimal}]", "").str.replace(",", ".")
            number = (digits + pl.col("exponent").fill_null("")).cast(pl.Float64, strict=False)
            valid = sound & pl.col("body").str.contains(_pattern(decimal))
            return pl.when(valid).then(sign * number / scale).otherwise(infinite).alias(decimal)

        unit = pl.coalesce("before", "after").alias("unit")
        return cls(column, parts.select("text", "body", unit, value("."), value(",")))

    @property
    def marks(self) -> set[str]:
        """The decimal marks under which every value is a number."""
        return {mark for mark in ".," if not self.readings[mark].has_nulls()}

    @property
    def units(self) -> list[str]:
        return self.readings["unit"].drop_nulls().unique().sort().to_list()

    @property
    def are_ids(self) -> bool:
        """Whether digits would be lost as numbers: a leading zero, or more than a float holds."""
        text = self.readings["text"]
        return text.str.contains("^[0-9]+$").all() and text.str.contains(_ID_DIGITS).any()

    def decimal_mark(self, likely: Collection[str]) -> str:
        """The mark that the column itself shows, else the only `likely` one."""
        read = {mark: self.readings[mark].count() for mark in ".,"}
        if read["."] != read[","]:
            return max(read, key=read.__getitem__)
        differing = self.readings.filter(pl.col(".") != pl.col(","))
        if differing.is_empty():
            return "."
        if len(likely) == 1:
            return next(iter(likely))
        if set(self.units) & {"$", "US$", "£"}:
            return "."
        first = differing.row(0, named=True)
        raise InputError(
            say(
                "column {!r} has {!r}, which may be {:g} or {:g}. Say which mark is the decimal "
                'one: `decimal="."` or `decimal=","`',
                self.column.name,
                first["text"],
                first["."],
                first[","],
            )
        )

    def values(self, decimal: str) -> pl.Series:
        """The column as floats, null where it is not a number."""
        text, numbers = self.readings["text"], self.readings[decimal]
        return self.column.replace_strict(text, numbers, default=None, return_dtype=pl.Float64)

    def are_whole(self, decimal: str) -> bool:
        """Whether every value is written without a fraction."""
        numbers = self.readings[decimal]
        exact = (numbers == numbers.round()) & (numbers.abs() < 2.0**53)
        return exact.all() and not self.readings["body"].str.contains(decimal, literal=True).any()


def as_floats(column: pl.Series) -> pl.Series:
    """A column that has to be numbers, with null wherever it is not one."""
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        written = WrittenNumbers.of(column.cast(pl.String))
        if len(written.units) > 1:
            raise InputError(
                f"column {column.name!r} mixes units ({first_few(written.units)}); use one"
            )
        pointed = not written.readings["text"].str.contains(",").any()
        return written.values(written.decimal_mark("." if pointed else ""))
    if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
        raise InputError(f"column {column.name!r} must hold numbers, not {column.dtype}")
    return column.cast(pl.Float64)


def respelled(cells: pl.Series, is_number: pl.Series) -> pl.Series:
    """Text in which some cells were numbers, those in the decimal mark that the others show.

    Beside a typed "2,5", the number 1.125 would otherwise be read again as 1125.
    """
    readings = WrittenNumbers.of(cells.filter(~is_number)).readings
    if readings[","].count() <= readings["."].count():
        return cells
    return cells.str.replace(".", ",", literal=True).zip_with(is_number, cells)
