"""A module of its own, because importing scipy.optimize takes longer than most searches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from scipy.optimize import LinearConstraint

from overchoice._labels import LabelIndex
from overchoice.data.origin import is_pandas_series


class LabeledConstraint(LinearConstraint):
    """A `LinearConstraint` that can name its rows, and may know which product each column is.

    That comes from `products` or from `column`, the Series that it was made of.
    """

    column: Any = None

    def __init__(
        self,
        matrix: Any,
        lower: Any,
        upper: Any,
        *,
        name: str,
        row_names: Sequence[str],
        source: Any,
    ) -> None:
        super().__init__(matrix, lower, upper)
        self.name = name
        self.row_names = row_names
        self.products = None
        if isinstance(source, Mapping):
            self.products = LabelIndex.distinct(source, f"the labels of {name}")
        elif is_pandas_series(source):
            self.column = source.copy()
        elif hasattr(source, "gather"):
            self.column = source
