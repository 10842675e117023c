"""A module of its own, because importing scipy.optimize takes longer than most searches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from scipy.optimize import LinearConstraint

from overchoice._labels import LabelIndex


class LabeledConstraint(LinearConstraint):
    """A `LinearConstraint` that can name its rows, and may know which product each column is."""

    def __init__(
        self,
        matrix: Any,
        lower: Any,
        upper: Any,
        *,
        name: str,
        row_names: Sequence[str],
        products: LabelIndex | None,
    ) -> None:
        super().__init__(matrix, lower, upper)
        self.name = name
        self.row_names = row_names
        self.products = products
