"""The catalog that a model was built from, which says whose the values of its other columns are."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Ints


@dataclass(frozen=True, eq=False)
class Origin:
    height: int
    rows: Ints
    """Each product's row. The outside option's is not among them."""
    index: Any = None
    """The catalog's index, if it came from pandas."""
    table: Any = None
    """The catalog as a polars frame, if all of it was given."""


class Listed(tuple[Hashable, ...]):
    """Product labels that know their `origin`. A model that is given them keeps it."""

    origin: Origin | None = None

    @classmethod
    def of(cls, labels: Iterable[Hashable], origin: Origin | None) -> Listed:
        listed = cls(labels)
        listed.origin = origin
        return listed


def is_pandas_series(value: object) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == 1


def origin_of(values: Any) -> Origin | None:
    """That of an argument with one entry a product, if it shows one."""
    if hasattr(values, "iloc"):
        return Origin(len(values), np.arange(len(values)), values.index)
    return values.origin if isinstance(values, Listed) else None
