"""Finding the header among a file's first rows, and naming the columns."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from overchoice._messages import say
from overchoice.data.request import Request
from overchoice.errors import InputError

SEARCHED_ROWS = 100
_INVISIBLE = str.maketrans("", "", "\0\u200b\ufeff")


def find_header(rows: Sequence[Sequence[str]], request: Request) -> tuple[int, tuple[int, int]]:
    """The position of the header row, and a score by which to compare readings of one file.

    The header is the first row that names the most of the expected columns and, among those, has
    the most words: a title has few, and data has numbers.
    """
    scores = [
        (len(set(request.known_columns(row))), sum(any(map(str.isalpha, cell)) for cell in row))
        for row in rows[:SEARCHED_ROWS]
    ]
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError("the file is empty")
    best = max(scores)
    if not best[0]:
        # The caller will report a missing column; show it the likeliest names.
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows[:SEARCHED_ROWS]]
        usual = sorted(filled)[len(filled) // 2]
        position = next(
            i
            for i, count in enumerate(filled)
            if count >= max(1, 0.7 * usual) or count == max(filled)
        )
        return position, scores[position]
    return scores.index(best), best


def column_names(header: Sequence[str]) -> list[str]:
    """The header's cells, tidied. A column with no name gets its number, as in `column_1`."""
    names = [
        " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())
        for cell in header
    ]
    names = [name or unnamed(position) for position, name in enumerate(names)]
    seen: set[str] = set()
    for name in names:
        if name.startswith("^") and name.endswith("$"):
            raise InputError(f"rename column {name!r}: polars would take it for a pattern")
        if name in seen:
            raise InputError(
                say(
                    "the header has two columns named {!r}; rename one, or pass `header_row=` if "
                    "this is not the header",
                    name,
                )
            )
        seen.add(name)
    return names


def unnamed(position: int) -> str:
    return f"column_{position + 1}"
