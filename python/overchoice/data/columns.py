"""Finding a column by the name that a person would type."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.errors import InputError

# What columns with a role tend to be called, as `column_key` spells it.
AVAILABLE_NAMES = (
    *("available", "availability", "avail", "av", "isavailable", "wasavailable", "instock"),
    *("isinstock", "stocked", "offered", "isoffered", "onoffer", "shown", "isshown", "displayed"),
)
UNAVAILABLE_NAMES = ("unavailable", "outofstock", "oos", "stockout", "soldout")
WEIGHT_NAMES = (
    *("weight", "weights", "wgt", "wt", "pweight", "fweight", "samplingweight", "sampleweight"),
    "surveyweight",
)
LIKELY_ROLES = (*AVAILABLE_NAMES, *UNAVAILABLE_NAMES, *WEIGHT_NAMES)


def column_key(name: str) -> str:
    """What is left of a header without its case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


def match_column(columns: Sequence[str], wanted: str) -> str | None:
    """The column named `wanted`, else the one that differs by case or spacing, else None."""
    if wanted in columns:
        return wanted
    key = column_key(wanted)
    alike = [name for name in columns if column_key(name) == key]
    if len(alike) > 1:
        raise InputError(
            f"{wanted!r} could be any of the columns {first_few(alike)}; name one exactly"
        )
    return alike[0] if alike else None


def find_column(columns: Sequence[str], wanted: str, option: str | None = None) -> str:
    """Like `match_column`, but a column that is absent is an error, which names `option`."""
    if not isinstance(wanted, str):
        raise InputError(say("`{}` must be a column name, not {!r}", option or "column", wanted))
    found = match_column(columns, wanted)
    if found is not None:
        return found
    keys = {column_key(name): name for name in columns}
    close = difflib.get_close_matches(column_key(wanted), keys, n=1)
    hint = f" (did you mean {keys[close[0]]!r}?)" if close else ""
    mend = say(". Name the right one with `{}=`", option) if option else ""
    raise InputError(
        say(
            "there is no column {!r}{}; the columns are {}{}",
            wanted,
            hint,
            first_few(columns, limit=20),
            mend,
        )
    )


def column_list(names: object, option: str) -> list[str]:
    """The column names in the argument `option`. A lone string is one name."""
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in found):
        raise InputError(say("`{}` must be column names, not {!r}", option, names))
    return [str(name) for name in found]


def free_name(name: str, taken: Sequence[str]) -> str:
    """`name`, lengthened until it is not among `taken`."""
    while name in taken:
        name += "_"
    return name
