"""A formula with all that it learned from the log, which gives any table the same columns."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from overchoice._arrays import Codes, Floats, Ints, float_array
from overchoice._labels import LabelIndex, first_few
from overchoice._storage import Payload, decode_labels
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError
from overchoice.formula.columns import Numbers, Table
from overchoice.formula.expressions import Lookup
from overchoice.formula.learn import Survey, survey
from overchoice.formula.matrix import Design, Entries, Features
from overchoice.formula.offers import Offers, catalog_table
from overchoice.formula.terms import MAX_COLUMNS, Coding, Formula, too_wide

if TYPE_CHECKING:
    import polars as pl

_Values = dict[str, list[Numbers] | Codes]
"""Each factor on some rows: its columns, or the position of each row's level."""


@dataclass(frozen=True)
class Block:
    """The columns of one product of factors. The first factor varies fastest."""

    coding: Coding
    widths: tuple[int, ...]
    is_sparse: bool
    start: int
    """Its first column among the dense ones, or among the sparse ones."""
    relative: bool
    """Whether the outside option has values of its own here, to be subtracted."""

    @property
    def width(self) -> int:
        return math.prod(self.widths)


@dataclass(frozen=True, eq=False)
class Encoding:
    formula: Formula
    levels: dict[str, tuple[Hashable, ...]]
    """For each categorical factor. The first is the reference."""
    states: dict[str, Floats]
    outside: dict[str, str]
    """For each factor that outside rows fill in: "own", or "same" if it describes the visit."""
    intercept: bool
    """False leaves out the intercept, and a level of any category that would stand for it."""

    @classmethod
    def learned(cls, formula: Formula, found: Survey, *, intercept: bool) -> Encoding:
        return cls(formula, found.levels, found.states, found.outside, intercept)

    @classmethod
    def for_log(cls, log: ChoiceLog, formula: str | None, *, intercept: bool = True) -> Encoding:
        parsed = Formula.parse(formula, log.product_column, log.chosen_column)
        found = survey(Parts.of([Offers.of(log, parsed)]), parsed)
        return cls.learned(parsed, found, intercept=intercept)

    @cached_property
    def blocks(self) -> list[Block]:
        blocks, starts = [], [0, 0]
        for coding in self.formula.codings(self.levels, intercept=self.intercept):
            widths = tuple(len(self._suffixes(*factor)) for factor in coding)
            is_sparse = any(factor in self.levels for factor, _ in coding)
            roles = {self.outside.get(factor) for factor, _ in coding}
            relative = "own" in roles and None not in roles
            block = Block(coding, widths, is_sparse, starts[is_sparse], relative)
            starts[is_sparse] += block.width
            if sum(starts) > MAX_COLUMNS:
                raise too_wide(f"{':'.join(f for f, _ in coding)} alone makes {block.width:,}")
            if block.width:
                blocks.append(block)
        return blocks

    def _suffixes(self, factor: str, reduced: bool) -> list[str]:
        if factor in self.levels:
            return [f"[{'T.' * reduced}{level}]" for level in self.levels[factor][reduced:]]
        width = self.formula.factors[factor].width
        return [""] if width == 1 else [f"[{k + 1}]" for k in range(width)]

    @cached_property
    def names(self) -> list[str]:
        """The name of each column, in the formula's order."""
        names = []
        for block in self.blocks:
            choices = [[f + s for s in self._suffixes(f, reduced)] for f, reduced in block.coding]
            combinations = itertools.product(*reversed(choices))
            names += [":".join(reversed(parts)) or "Intercept" for parts in combinations]
        LabelIndex.distinct(names, "the formula")
        return names

    @cached_property
    def _dense_width(self) -> int:
        return sum(block.width for block in self.blocks if not block.is_sparse)

    def positions_of(self, block: Block) -> Ints:
        """Where a block's columns are in `Features`, which has the dense ones first."""
        return block.start + block.is_sparse * self._dense_width + np.arange(block.width)

    @cached_property
    def positions(self) -> Ints:
        """Where each of `names` is in `Features`."""
        return np.concatenate([np.arange(0), *map(self.positions_of, self.blocks)])

    def names_at(self, positions: Ints) -> list[str]:
        """The names of these columns of `Features`."""
        return [self.names[i] for i in np.argsort(self.positions)[positions]]

    def is_indicator(self, block: Block) -> bool:
        return all(factor in self.levels for factor, _ in block.coding)

    @property
    def has_outside_features(self) -> bool:
        return any(block.relative for block in self.blocks)

    def features(self, table: Table) -> Features:
        """The columns for products."""
        values = {text: self._values(text, table) for text in self.formula.factors}
        return self._assemble(values, table.height, outside=False)

    def outside_features(self, table: Table) -> Features:
        """The columns for outside options: zero but for the terms in which they have a value."""
        used = {factor for block in self.blocks if block.relative for factor, _ in block.coding}
        values = {text: self._values(text, table, outside=True) for text in sorted(used)}
        return self._assemble(values, table.height, outside=True)

    def matrix(self, catalog: pl.DataFrame) -> Floats:
        """One row a product of a table from `read_catalog`, and one column for each of `names`."""
        features = self.features(catalog_table(catalog, self.formula))
        return np.asarray(features.matrix().toarray()[:, self.positions])

    def design(self, offers: Offers) -> Design:
        features = self.features(offers.table)
        if self.has_outside_features and offers.outside is not None:
            own = self.outside_features(offers.outside)
            for block in self.blocks:
                for k in self.positions_of(block) if block.relative and not block.is_sparse else ():
                    column, other = features.dense[k], own.dense[k]
                    assert column is not None
                    assert other is not None
                    difference = column.floats() - offers.spread_outside(other.floats(), 0)
                    features.dense[k] = Numbers([difference])
            for codes, values in own.sparse:
                negated = np.full(len(codes), -1.0) if values is None else -values
                entries = offers.spread_outside(codes, -1), offers.spread_outside(negated, 0)
                features.sparse.append(entries)
        return Design(offers.visits, features, can_leave=self.intercept)

    def _values(self, text: str, table: Table, *, outside: bool = False) -> list[Numbers] | Codes:
        factor = self.formula.factors[text]
        where = f"{'the outside row of ' * outside}{{}}"
        if text not in self.levels:
            columns = factor.numbers(table, self.states)
            # The plain columns of a log's offers were checked when they were taken from it.
            if table.offsets is None or not isinstance(factor.expression, Lookup):
                for column in columns:
                    if len(bad := np.flatnonzero(~np.isfinite(column.whole()))):
                        raise InputError(
                            f"{text} is missing or not finite for "
                            f"{where.format(table.name_rows(bad))}. Correct the data or the formula"
                        )
            return columns
        found = factor.categories(table, self.states)
        levels = self.levels[text]
        codes: Codes = found.spread(LabelIndex(levels).find(found.labels).astype(np.int32), -1)
        if not outside and len(bad := np.flatnonzero(codes < 0)):
            unseen = np.unique(found.codes[bad])
            if unseen[0] < 0:
                rows = table.name_rows(np.flatnonzero(found.codes < 0))
                raise InputError(f"{text} is missing for {rows}. Fill it in")
            raise InputError(
                f"{text} has categories unseen at fit time: "
                f"{first_few((found.labels[code] for code in unseen), len(unseen))} "
                f"({table.name_rows(bad)}). The fit knows {first_few(levels)}. Leave these rows "
                f"out, or fit on a log that has them, or on features in place of {text}"
            )
        return codes

    def _assemble(self, values: _Values, height: int, *, outside: bool) -> Features:
        dense: list[Numbers | None] = []
        sparse: list[Entries] = []
        for block in self.blocks:
            if outside and not block.relative:
                dense += [] if block.is_sparse else [Numbers([np.zeros(height)])] * block.width
            elif block.is_sparse:
                sparse += _sparse_entries(block, values, height)
            else:
                dense += [column for _, column in _numeric_products(block, values)]
        return Features(height, dense, sparse, len(self.names) - len(dense))

    def payload(self) -> Payload:
        return {
            "formula": self.formula.text,
            "product_column": self.formula.product_column,
            "levels": {text: list(levels) for text, levels in self.levels.items()},
            "states": self.states,
            "outside_factors": self.outside,
            "intercept": self.intercept,
        }

    @classmethod
    def from_payload(cls, payload: Payload) -> Encoding:
        product_column, intercept = payload["product_column"], payload["intercept"]
        if not isinstance(product_column, str) or not isinstance(intercept, bool):
            raise InputError("product_column must be text, and intercept true or false")
        formula = Formula.parse(payload["formula"], product_column)
        levels = {
            text: tuple(LabelIndex.distinct(decode_labels(labels), f"levels of {text}").labels)
            for text, labels in dict(payload["levels"]).items()
        }
        outside = dict(payload["outside_factors"])
        if not {*levels, *outside} <= formula.factors.keys():
            raise InputError("the encoding names factors that the formula does not have")
        if not set(outside.values()) <= {"own", "same"}:
            raise InputError('a factor of the outside option must be "own" or "same"')
        states = {}
        for text, factor in formula.factors.items():
            if factor.width > 1 if text in levels else factor.as_category:
                raise InputError(f"the encoding and the formula disagree on what {text} is")
            for node in factor.learned:
                states[node.text] = float_array(payload["states"][node.text], node.text, ndim=1)
                if len(states[node.text]) != node.transform.state_size:
                    raise InputError(f"{node.text} must have {node.transform.state_size} numbers")
        return cls(formula, levels, states, outside, intercept)


def _strides(block: Block) -> list[int]:
    return [math.prod(block.widths[:k]) for k in range(len(block.widths))]


def _numeric_products(block: Block, values: _Values) -> Iterator[tuple[int, Numbers | None]]:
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
            with np.errstate(over="ignore", invalid="ignore"):
                product = Numbers([reduce(np.multiply, [column.floats() for column in columns])])
        yield sum(offset for offset, _ in picks), product


def _sparse_entries(block: Block, values: _Values, height: int) -> Iterator[Entries]:
    cells, blank = np.full(height, block.start, dtype=np.int32), np.zeros(height, dtype=bool)
    for (factor, reduced), stride in zip(block.coding, _strides(block), strict=True):
        if not isinstance(codes := values[factor], list):
            blank |= codes < reduced
            cells += (codes - reduced) * stride
    for offset, column in _numeric_products(block, values):
        yield (
            np.where(blank, np.int32(-1), cells + offset),
            None if column is None else column.floats(),
        )
