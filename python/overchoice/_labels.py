"""Product labels: checking them, finding them, and naming a few in a message."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from overchoice._arrays import Ints
from overchoice.errors import InputError, warn


def first_few(items: Iterable[object], total: int | None = None, limit: int = 5) -> str:
    """The first `limit` items for a message, as in "'a', 'b' and 7 more"."""
    if total is None:
        items = list(items)
        total = len(items)
    shown = ", ".join(repr(plain(item)) for item in islice(items, limit))
    return shown if total <= limit else f"{shown} and {total - limit:,} more"


def plain(label: object) -> Hashable:
    """The Python value of a NumPy scalar; any other label as it is."""
    return label.item() if isinstance(label, np.generic) else label


def label_list(labels: object, name: str) -> list[Hashable]:
    """The labels in a collection. A lone string or integer is one label."""
    if isinstance(labels, str | int | np.integer):
        return [plain(labels)]
    if not isinstance(labels, Iterable) or getattr(labels, "ndim", 1) != 1:
        raise InputError(f"{name} must be a collection of product labels, not {labels!r}")
    result = [plain(label) for label in labels]
    try:
        hash(tuple(result))
    except TypeError as error:
        raise InputError(f"{name} must hold labels such as text or integers: {error}") from None
    return result


class LabelIndex:
    """Distinct labels and their positions.

    Files give ids as text and frames often as integers, so a label that is absent matches its
    other spelling: 7 finds "7" and "7" finds 7. "007" finds neither.
    """

    def __init__(self, labels: Sequence[Hashable]) -> None:
        self.labels = labels

    @classmethod
    def distinct(cls, labels: object, name: str) -> LabelIndex:
        """Index the argument `name`, refusing labels that are missing or repeated."""
        index = cls(tuple(label_list(labels, name)))
        for position, label in enumerate(index.labels):
            if label is None or (isinstance(label, float) and np.isnan(label)):
                raise InputError(f"{name}[{position}] is missing; every product needs a label")
        if len(index._positions) < len(index.labels):
            repeated = [label for label, count in Counter(index.labels).items() if count > 1]
            raise InputError(f"{name} repeats {first_few(repeated)}; labels must be distinct")
        return index

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.labels)}

    @cached_property
    def _spellings(self) -> dict[str, int]:
        return {str(label): position for position, label in enumerate(self.labels)}

    def find(self, labels: Iterable[Hashable]) -> Ints:
        """The position of each label, or -1 where there is none."""
        exact = self._positions
        found = [
            exact[label] if label in exact else self._spellings.get(str(label), -1)
            for label in labels
        ]
        return np.array(found, dtype=np.int64)

    def positions(self, labels: object, name: str) -> Ints:
        """The position of each label in the argument `name`, refusing unknown ones."""
        wanted = label_list(labels, name)
        if not wanted:
            return np.empty(0, dtype=np.int64)
        found = self.find(wanted)
        if (found < 0).any():
            unknown = first_few(wanted[i] for i in np.flatnonzero(found < 0))
            known = first_few(self.labels, len(self.labels))
            raise InputError(f"{name} names unknown products: {unknown}. The products are {known}")
        return found


def is_blank(value: object) -> bool:
    # NaN and pandas.NA are the values that are not plainly equal to themselves.
    return value is None or not isinstance(same := value == value, bool | np.bool_) or not same


def warn_of_twins(labels: Iterable[Hashable], subject: str) -> None:
    """Warn of distinct labels, such as "ACME" and "Acme", that may be meant as one."""
    spellings: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            words = re.findall(r"[^ _\-]+", unicodedata.normalize("NFKC", label).casefold().strip())
            spellings.setdefault(" ".join(words).strip(" ."), []).append(label)
    twins = [
        x for key, alike in spellings.items() if len(key) > 1 and len(alike) > 1 for x in alike
    ]
    if twins:
        warn(
            f"{subject} that differ only in case or punctuation, and they are kept apart: "
            f"{first_few(twins)}"
        )
