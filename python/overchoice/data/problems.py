"""Data problems, gathered so that one error tells of them all."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from overchoice._labels import first_few
from overchoice._messages import joined, say
from overchoice.errors import InputError

if TYPE_CHECKING:
    import polars as pl

BLANKS_MEND = say('Fill in the blanks, or fit with `missing="indicator"` or `missing="drop"`')


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Problems:
    """The faults found so far in one log or catalog."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._found: list[str] = []

    def add(self, fault: str, ids: pl.Series, mend: str, *, unit: str = "visit") -> None:
        """Note that `fault` occurs in the visits, or other units, with these `ids`, if any."""
        ids = ids.unique(maintain_order=True)
        if count := len(ids):
            shown = first_few(ids.head(5), count)
            self._found.append(say("{}: {} ({}). {}.", fault, counted(count, unit), shown, mend))

    def add_rows(self, fault: str, marked: pl.Series | NDArray[Any], mend: str) -> None:
        """Note a fault in the rows that a mask marks, where they have no id to go by."""
        import polars as pl

        self.add(fault, pl.Series(marked).arg_true() + 1, mend, unit="data row")

    def raise_any(self) -> None:
        if self._found:
            head = f"the {self._subject} has {counted(len(self._found), 'problem')}:"
            raise InputError(joined("\n- ", [head, *self._found]))
