"""The columns that one product of factors makes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from overchoice._arrays import Codes, Ints
from overchoice.formula.columns import Numbers
from overchoice.formula.expressions import multiplied
from overchoice.formula.matrix import Entries
from overchoice.formula.terms import Coding

Values = dict[str, list[Numbers] | Codes]
"""Each factor on some rows: its columns, or the position of each row's level."""


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of one product of factors. The first factor varies fastest."""

    coding: Coding
    widths: tuple[int, ...]
    levels: dict[str, Ints]
    """For each category, the positions of the levels that have a column."""
    is_sparse: bool
    start: int
    """Its first column among the dense ones, or among the sparse ones."""
    relative: bool
    """Whether the outside option has values of its own here, to be subtracted."""
    outside_name: str = ""
    """For the outside option's own slopes, its level, with a colon on the side of the rest."""

    @property
    def width(self) -> int:
        return math.prod(self.widths)


def _strides(block: Block) -> list[int]:
    return [math.prod(block.widths[:k]) for k in range(len(block.widths))]


def numeric_products(block: Block, values: Values) -> Iterator[tuple[int, Numbers | None]]:
    """Each product of one column a numeric factor, with its offset in the block."""
    choices = [
        [(k * stride, column) for k, column in enumerate(columns)]
        for (factor, _), stride in zip(block.coding, _strides(block), strict=True)
        if isinstance(columns := values[factor], list)
    ]
    for picks in itertools.product(*reversed(choices)):
        columns = [column for _, column in picks]
        product = columns[0] if columns else None
        if len(columns) > 1:
            product = Numbers([multiplied([column.floats() for column in columns])])
        yield sum(offset for offset, _ in picks), product


def sparse_entries(block: Block, values: Values, height: int) -> Iterator[Entries]:
    cells, blank = np.full(height, block.start, dtype=np.int32), np.zeros(height, dtype=bool)
    for (factor, _), stride in zip(block.coding, _strides(block), strict=True):
        if not isinstance(codes := values[factor], list):
            kept = block.levels[factor]
            if len(block.coding) == 1 and len(kept) == kept[-1] + 1 > codes.max(initial=0):
                yield (
                    np.where(codes < 0, codes, codes + block.start) if block.start else codes,
                    None,
                )
                return
            places = np.full(max(kept[-1], codes.max(initial=0)) + 2, -1, dtype=np.int32)
            places[kept] = np.arange(len(kept))
            blank |= (own := places[codes]) < 0
            cells += own * stride
    for offset, column in numeric_products(block, values):
        numbers = None if column is None else np.where(blank, 0.0, column.floats())
        yield np.where(blank, np.int32(-1), cells + offset), numbers
