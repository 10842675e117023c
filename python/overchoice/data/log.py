"""The log of what was shown and what was chosen."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from overchoice._arrays import Codes, Floats, Ints

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, kw_only=True)
class ChoiceLog:
    """Visits, each with the products offered and at most one chosen. Built by `read_log`.

    An *offer* is one available product in one visit. Offers are stored visit by visit, with no
    padding, beside the table that they came from, which keeps the source's rows in their order.
    """

    offsets: Ints
    """Visit t has the offers `offsets[t]` up to `offsets[t + 1]`; it may have none."""
    product_codes: Codes
    """For each offer, its position in `products`."""
    choices: Codes
    """For each visit, the chosen offer's position within the visit, or -1 for no purchase."""
    products: tuple[Hashable, ...]
    """The product labels, without the outside option."""
    weights: Floats | None = None
    """For each visit, how many visits it stands for. None means one each."""
    table: pl.DataFrame | None = None
    """The long table, with every column. None for a log made from arrays alone."""
    offer_rows: Ints | None = None
    """For each offer, its row in the table. None means that offer i is row i."""
    outside_rows: Ints | None = None
    """For each visit, the table row of its outside option, or -1. None if there are none."""
    visit_column: str = "visit"
    product_column: str = "product"
    chosen_column: str | None = "chosen"
    """None for a log with no outcomes, which can be predicted but not fitted."""

    @property
    def n_visits(self) -> int:
        return len(self.choices)

    @property
    def sizes(self) -> Ints:
        """The number of products offered in each visit."""
        return np.diff(self.offsets)
