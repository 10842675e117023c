"""Yes-or-no columns, in the spellings that exports give them."""

from __future__ import annotations

import re
from typing import cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from overchoice.data.ids import distinct

NO, YES, MISSING, UNREADABLE = 0, 1, 2, 3

MISSING_WORDS = (
    "",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "nat",
    "null",
    "none",
    "\\n",
    "-",
    "–",
    "—",
)
"""How exports spell a missing value, in lower case."""

_WORDS = {
    **dict.fromkeys(("true", "t", "yes", "y", "x", "✓", "wahr", "vrai", "verdadero"), YES),
    **dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), NO),
    **dict.fromkeys(MISSING_WORDS, MISSING),
}
_FLAG_NUMBER = re.compile(r"\+?0*([01])(?:[.,]0*)?")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_TIMESTAMP = (
    rf"(?i)^\s*(?:\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{1,2}}:\d\d|[1-9]\d{{8,18}}(?:\.\d+)?\s*$"
    rf"|\d{{8}}T\d{{4}}|(?:\w+,? )?(?:\d{{1,2}}[- ]{_MONTH}|{_MONTH}\w*\.? +\d))"
)
_NO_TIME = "0000-00-00"  # How MySQL writes a time that was never set.
_EARLIEST_EPOCH = 10**8


def read_flags(column: pl.Series, *, timestamps: bool) -> NDArray[np.int8]:
    """NO, YES, MISSING or UNREADABLE for each row.

    A column with no explicit no marks only its yeses, so there a blank is a no. With `timestamps`,
    a time, written out or in seconds since 1970, is a yes.
    """
    dtype = column.dtype
    if dtype == pl.Boolean:
        flags = column.cast(pl.Int8).fill_null(MISSING)
    elif dtype.is_numeric():
        flags = _from_numbers(column, timestamps)
    elif dtype in (pl.String, pl.Categorical, pl.Enum):
        flags = _from_text(column.cast(pl.String), timestamps)
    else:
        filled = YES if timestamps and dtype.is_temporal() else UNREADABLE
        flags = column.is_not_null().cast(pl.Int8) * filled
    codes = flags.to_numpy()
    if codes.max() > YES and codes.min() > NO:
        return np.where(codes == MISSING, np.int8(NO), codes)
    return codes


def _from_numbers(column: pl.Series, timestamps: bool) -> pl.Series:
    whole = column.dtype.is_integer() and not column.has_nulls()
    if whole and cast(int, column.min()) >= NO and cast(int, column.max()) <= YES:
        return column.cast(pl.Int8, wrap_numerical=True)
    value = pl.first().cast(pl.Float64).fill_nan(None)
    is_time = value.is_between(_EARLIEST_EPOCH, 1e19) & timestamps
    flags = (
        pl.when(value.is_null()).then(MISSING)
        .when(value == 0).then(NO)
        .when((value == 1) | is_time).then(YES)
        .otherwise(UNREADABLE)
    )  # fmt: skip
    return column.to_frame().select(flags.cast(pl.Int8)).to_series()


def _from_text(column: pl.Series, timestamps: bool) -> pl.Series:
    words, codes = distinct(column)
    timed = words.str.contains(_TIMESTAMP) & ~words.str.starts_with(_NO_TIME) & timestamps
    flags = np.full(len(words) + 1, YES, dtype=np.int8)
    flags[(~timed).arg_true().to_numpy()] = [_word_flag(word) for word in words.filter(~timed)]
    flags[-1] = MISSING
    return pl.Series(flags[codes])


def _word_flag(word: str) -> int:
    word = word.strip().lower()
    if number := _FLAG_NUMBER.fullmatch(word):
        return int(number[1])
    return MISSING if word.startswith(_NO_TIME) else _WORDS.get(word, UNREADABLE)
