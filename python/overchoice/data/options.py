"""The options of `read_log`, checked."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from overchoice._arrays import one_of, real_number
from overchoice._labels import plain
from overchoice._messages import say
from overchoice.data.columns import column_list
from overchoice.data.request import Request
from overchoice.errors import InputError

Availability = str | Sequence[str] | Mapping[Hashable, str]

USUAL_LISTS = ("offered", "offered_products", "offer_set", "assortment")
FILE_OPTIONS = ("encoding", "separator", "decimal", "header_row", "sheet", "sample")
_COLUMN_OPTIONS = ("product", "chosen", "weight", "sampling_weight", "offered", "count", "size")
_MULTIPLE_CHOICES = ("error", "drop", "split")


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    visit: tuple[str, ...]
    product: str
    chosen: str | None
    outside: Hashable
    available: Availability | None
    weight: str | None
    sampling_weight: str | None
    offered: str | None
    count: str | None
    size: str | None
    market_share: float | None
    columns: list[str] | None
    """With `features`."""
    features: list[str]
    multiple_choices: str
    list_separator: str | None
    catalog: Any
    """As `read_catalog` gave it."""
    file: dict[str, Any]

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> LogOptions:
        """From all the keyword arguments of `read_log`."""
        roles = {name: given[name] for name in _COLUMN_OPTIONS}
        for option, name in roles.items():
            if not isinstance(name, str) and (name is not None or option == "product"):
                raise InputError(say("`{}` must be a column name, not {!r}", option, name))
        visit, separator = given["visit"], given["list_separator"]
        if not isinstance(visit, str | list | tuple) or not (visit or visit == ""):
            raise InputError(
                say("`visit` must be a column name, or a list of them, not {!r}", visit)
            )
        if separator is not None and not (isinstance(separator, str) and separator):
            raise InputError(say("`list_separator` must be text such as '|', not {!r}", separator))
        available, outside = given["available"], plain(given["outside"])
        if available is not None and not isinstance(available, str):
            is_mapping = isinstance(available, Mapping)
            available = dict(available) if is_mapping else column_list(available, "available")
        if available is not None and not available:
            raise InputError(say("`available` names no column; leave it out"))
        if isinstance(outside, float) and outside.is_integer():
            outside = int(outside)  # As whole floats among the ids are.
        features, columns = column_list(given["features"], "features"), given["columns"]
        return cls(
            **roles,
            visit=tuple(column_list(visit, "visit")),
            outside=outside,
            available=available,
            columns=None if columns is None else column_list(columns, "columns") + features,
            features=features,
            multiple_choices=one_of(
                given["multiple_choices"], "multiple_choices", _MULTIPLE_CHOICES
            ),
            market_share=None
            if given["market_share"] is None
            else checked_share(given["market_share"]),
            list_separator=separator,
            catalog=given["catalog"],
            file={name: given[name] for name in FILE_OPTIONS},
        )

    @property
    def is_wide(self) -> bool:
        return self.available is not None and self.flag is None

    @property
    def flag(self) -> str | None:
        """The yes-or-no column of a long table."""
        is_column = isinstance(self.available, str) and "*" not in self.available
        return str(self.available) if is_column else None

    @property
    def request(self) -> Request:
        others = (
            *self.visit[1:],
            self.flag,
            self.weight,
            self.sampling_weight,
            self.count,
            self.size,
        )
        return Request(
            visit=self.visit[0],
            visit_is_id=len(self.visit) == 1,
            product=self.product,
            chosen=self.chosen,
            lists=[self.offered] if self.offered else USUAL_LISTS,
            by_visit=self.is_wide or self.offered is not None or self.size is not None,
            landmarks=[name for name in others if name is not None],
            only=self.columns,
            joined=self.catalog is not None,
            **self.file,
        )


def checked_share(share: object) -> float:
    if not 0 < (number := real_number(share, "market_share")) < 1:
        raise InputError(
            say("`market_share` must be between 0 and 1, such as 0.3 for 30%, not {!r}", share)
        )
    return number
