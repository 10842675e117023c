"""A formula with all that it learned from the log, which gives any table the same columns."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from overchoice._arrays import Bools, Codes, Floats, Ints, float_array, real_number
from overchoice._labels import LabelIndex, first_few
from overchoice._messages import say
from overchoice._storage import Payload, decode_labels
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.data.problems import BLANKS_MEND
from overchoice.errors import BlankError, InputError, UnseenError, warn
from overchoice.formula.blocks import Block, Values, numeric_products, sparse_entries
from overchoice.formula.columns import Numbers, Table
from overchoice.formula.expressions import Filled, Lookup
from overchoice.formula.learn import Survey, survey
from overchoice.formula.matrix import Design, Entries, Features
from overchoice.formula.offers import Offers, catalog_table
from overchoice.formula.slots import Slots
from overchoice.formula.terms import MAX_COLUMNS, MAX_LEVELS, Coding, Formula, Term, too_wide

if TYPE_CHECKING:
    import polars as pl

UNSEEN = "(unseen)"
_FEW_UNSEEN = 5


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
    steady: Sequence[str] = ()
    """With no intercept, the factors that describe the visit: they matter only in interactions."""
    inapplicable: dict[str, dict[str, list[int]]] = field(default_factory=dict)
    """By category and numeric factor, the levels at which that factor is always blank or 0."""
    outside_slopes: Sequence[tuple[Term, str, str]] = ()
    """The terms in which the outside option is one more level of a category, with this label."""
    pooled: bool = False
    """Whether every level has a column, with one more for those unseen, for a prior to pool."""

    @classmethod
    def learned(
        cls, formula: Formula, found: Survey, *, intercept: bool, pooled: bool = False
    ) -> Encoding:
        return cls(
            formula,
            found.levels,
            found.states,
            found.outside,
            intercept,
            () if intercept else found.steady,
            found.inapplicable,
            found.outside_slopes,
            pooled,
        )

    @classmethod
    def for_log(
        cls, log: ChoiceLog, formula: Formula | str | None, *, intercept: bool = True
    ) -> Encoding:
        if not isinstance(formula, Formula):
            formula = Formula.parse(formula, log.product_column, log.chosen_column)
        found = survey(Parts.of([Offers.of(log.compact(), formula)]), formula)
        return cls.learned(formula, found, intercept=intercept)

    @cached_property
    def blocks(self) -> list[Block]:
        code = self.formula.pooled_codings if self.pooled else self.formula.codings
        codings = code(self.levels, intercept=self.intercept, steady=self.steady)
        blocks, starts = [], [0, 0]
        for coding, name in [*zip(codings, itertools.repeat("")), *self._outside_codings(codings)]:
            levels = {
                f: self._kept(f, reduced, coding) for f, reduced in coding if f in self.levels
            }
            widths = tuple(
                len(levels[f]) if f in levels else self.formula.factors[f].width for f, _ in coding
            )
            roles = {self.outside.get(factor) for factor, _ in coding}
            relative = "own" in roles and None not in roles
            block = Block(
                coding, widths, levels, bool(levels), starts[bool(levels)], relative, name
            )
            starts[block.is_sparse] += block.width
            for count, limit in ((starts[0], MAX_COLUMNS), (sum(starts), MAX_LEVELS)):
                if count > limit:
                    term = ":".join(f for f, _ in coding)
                    raise too_wide(f"{term} alone makes {block.width:,}", limit)
            if block.width:
                blocks.append(block)
        return blocks

    def _kept(self, category: str, reduced: bool, coding: Coding) -> Ints:
        unused = self.inapplicable.get(category, {})
        dropped = [level for factor, _ in coding for level in unused.get(factor, ())]
        levels = np.arange(len(self.levels[category]) + self.pooled)
        return levels[~np.isin(levels, dropped)][reduced:]

    def _outside_codings(self, codings: list[Coding]) -> Iterator[tuple[Coding, str]]:
        same = [factor for factor, role in self.outside.items() if role == "same"]
        rests = [tuple(f for f in term if f in self.outside) for term, _, _ in self.outside_slopes]
        own = replace(self.formula, terms=tuple(rests))
        for coding in own.codings(self.levels, intercept=False, steady=same):
            factors = {factor for factor, _ in coding}
            term, category, label = next(s for s in self.outside_slopes if factors <= set(s[0]))
            # Beside a slope that all levels share, this one is a difference too.
            shared = any(factors == {factor for factor, _ in other} for other in codings)
            name = f"{category}[{'T.' * shared}{label}]"
            yield coding, f"{name}:" if term[0] == category else f":{name}"

    def _suffixes(self, block: Block, factor: str, reduced: bool) -> list[str]:
        if factor in self.levels:
            labels, mark = (*self.levels[factor], UNSEEN), "T." * reduced
            return [f"[{mark}{labels[k]}]" for k in block.levels[factor].tolist()]
        width = self.formula.factors[factor].width
        return [""] if width == 1 else [f"[{k + 1}]" for k in range(width)]

    @cached_property
    def names(self) -> list[str]:
        """The name of each column, in the formula's order."""
        names = []
        for block in self.blocks:
            choices = [
                [f + s for s in self._suffixes(block, f, reduced)] for f, reduced in block.coding
            ]
            made = choices[0] if choices else ["Intercept"]
            for more in choices[1:]:
                made = [f"{name}:{last}" for last in more for name in made]
            if own := block.outside_name:
                made = [own + name if own.endswith(":") else name + own for name in made]
            names += made
        if len(set(names)) < len(names):
            LabelIndex.distinct(names, "the formula")
        return names

    @cached_property
    def width(self) -> int:
        return sum(block.width for block in self.blocks)

    @cached_property
    def _indexes(self) -> dict[str, LabelIndex]:
        return {text: LabelIndex(levels) for text, levels in self.levels.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name not in ("names", "_indexes")}

    @cached_property
    def dense_width(self) -> int:
        return sum(block.width for block in self.blocks if not block.is_sparse)

    def span_of(self, block: Block) -> slice:
        """`positions_of`, as a slice."""
        start = block.start + block.is_sparse * self.dense_width
        return slice(start, start + block.width)

    def positions_of(self, block: Block) -> Ints:
        """Where a block's columns are in `Features`, which has the dense ones first."""
        span = self.span_of(block)
        return np.arange(span.start, span.stop, dtype=np.int64)

    @cached_property
    def positions(self) -> Ints:
        """Where each of `names` is in `Features`."""
        return np.concatenate([np.arange(0), *map(self.positions_of, self.blocks)])

    @cached_property
    def slot_positions(self) -> Ints:
        """Where the terms of the slots are in `Features`."""
        terms = self.formula.slots.terms if self.formula.slots else []
        starts = [b.start for b in self.blocks if b.coding and b.coding[0][0] in terms]
        return np.array(starts, dtype=np.int64)

    def visibility(self, coefficients: Floats) -> Floats | None:
        slots = self.formula.slots
        return None if slots is None else slots.visibility(coefficients[self.slot_positions])

    def names_at(self, positions: Ints) -> list[str]:
        """The names of these columns of `Features`."""
        names = self.names
        return [names[i] for i in np.argsort(self.positions, kind="stable")[positions].tolist()]

    def is_indicator(self, block: Block) -> bool:
        return all(factor in self.levels for factor, _ in block.coding)

    @property
    def has_outside_features(self) -> bool:
        return bool(self._relative_offsets) or any(block.relative for block in self.blocks)

    @property
    def _relative_offsets(self) -> list[str]:
        return [text for text in self.formula.offsets if self.outside.get(text) == "own"]

    def features(self, table: Table) -> Features:
        """The columns for products."""
        values = {text: self._values(text, table) for text in self.formula.factors}
        return self._assemble(values, table, outside=False)

    def outside_features(self, table: Table) -> Features:
        """The columns for outside options: zero but for the terms in which they have a value."""
        used = {factor for block in self.blocks if block.relative for factor, _ in block.coding}
        values = {
            text: self._values(text, table, outside=True)
            for text in sorted(used.union(self._relative_offsets))
        }
        return self._assemble(values, table, outside=True)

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
            if features.offset and own.offset:
                gap = features.offset.floats() - offers.spread_outside(own.offset.floats(), 0)
                features = replace(features, offset=Numbers([gap]))
        return Design(offers.visits, features, can_leave=self.intercept)

    def _values(self, text: str, table: Table, *, outside: bool = False) -> list[Numbers] | Codes:
        factor = self.formula.factors[text]
        if text not in self.levels:
            columns = factor.numbers(table, self.states)
            # The plain columns of a log's offers were checked when they were taken from it, and
            # the factors of interactions are checked once they are multiplied.
            is_checked = table.offsets is not None and type(factor.expression) is Lookup
            if factor.columns and (outside or not (is_checked or text in self.formula.interacting)):
                for column in columns:
                    _require_finite(column.whole(), text, table, outside=outside)
            return columns
        found = factor.categories(table, self.states)
        levels = self.levels[text]
        codes = found.codes
        if found.labels != levels:
            places = self._indexes[text].find(found.labels).astype(np.int32)
            if self.pooled and not outside:
                _warn_if_mostly_unseen(text, found.labels, places < 0, levels)
                places[places < 0] = len(levels)
            codes = found.spread(places, -1)
        if not outside and len(bad := np.flatnonzero(codes < 0)):
            unseen = np.unique(found.codes[bad])
            if unseen[0] < 0:
                rows = table.name_rows(np.flatnonzero(found.codes < 0))
                raise BlankError(f"{text} is missing for {rows}. Fill it in")
            raise UnseenError(
                say(
                    "{} has categories unseen at fit time: {} ({}). The fit knows {}. Leave these "
                    "rows out, or fit with `shrink=True`, or on features in place of {}",
                    text,
                    first_few((found.labels[code] for code in unseen), len(unseen)),
                    table.name_rows(bad),
                    first_few(levels),
                    text,
                )
            )
        return codes

    def _assemble(self, values: Values, table: Table, *, outside: bool) -> Features:
        dense: list[Numbers | None] = []
        sparse: list[Entries] = []
        for block in self.blocks:
            if not block.relative if outside else block.outside_name:
                dense += (
                    [] if block.is_sparse else [Numbers([np.zeros(table.height)])] * block.width
                )
                continue
            if block.is_sparse:
                sparse += (entries := list(sparse_entries(block, values, table.height)))
                made = [Numbers([column]) for _, column in entries if column is not None]
            else:
                columns = [column for _, column in numeric_products(block, values)]
                if self.pooled and not self._is_term(block):
                    # The levels' own columns have the same blanks, and refuse those that matter.
                    columns = [c and Numbers([np.nan_to_num(c.floats())]) for c in columns]
                dense += columns
                made = [column for column in columns if column]
            numeric = [factor for factor, _ in block.coding if factor not in block.levels]
            for column in made if self.formula.interacting.intersection(numeric) else ():
                _require_finite(column.whole(), ":".join(numeric), table, outside=outside)
        texts = self._relative_offsets if outside else self.formula.offsets
        known = [x.floats() for text in texts for x in values[text] if isinstance(x, Numbers)]
        offset = Numbers([np.sum(known, axis=0)]) if known else None
        return Features(table.height, dense, sparse, self.width - len(dense), offset)

    def _is_term(self, block: Block) -> bool:
        return any({*term} == {factor for factor, _ in block.coding} for term in self.formula.terms)

    def payload(self) -> Payload:
        return {
            "formula": self.formula.text,
            "product_column": self.formula.product_column,
            "levels": {text: list(levels) for text, levels in self.levels.items()},
            "states": self.states,
            "outside_factors": self.outside,
            "intercept": self.intercept,
            "steady": list(self.steady),
            "inapplicable": self.inapplicable,
            "outside_slopes": list(self.outside_slopes),
            "pooled": self.pooled,
            "fills": [astuple(fill) for fill in self.formula.fills],
            "slots": self.formula.slots and asdict(self.formula.slots),
        }

    @classmethod
    def from_payload(cls, payload: Payload) -> Encoding:
        product_column, intercept = payload["product_column"], payload["intercept"]
        if not isinstance(product_column, str) or not isinstance(intercept, bool):
            raise InputError("product_column must be text, and intercept true or false")
        fills = [
            Filled(column, None if mean is None else real_number(mean, "fills"), bool(on_outside))
            for column, mean, on_outside in payload.get("fills", ())
        ]
        formula = Formula.parse(payload["formula"], product_column)
        if not {fill.column for fill in fills} <= {*formula.columns}:
            raise InputError("the encoding fills columns that the formula does not have")
        formula = formula.filling(fills)
        if payload.get("slots") is not None:
            formula = formula.placing(Slots.from_payload(payload["slots"]))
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
            if factor.width > 1 or factor.is_offset if text in levels else factor.as_category:
                raise InputError(f"the encoding and the formula disagree on what {text} is")
            for node in factor.learned:
                states[node.text] = float_array(payload["states"][node.text], node.text, ndim=1)
                if len(states[node.text]) != node.transform.state_size:
                    raise InputError(f"{node.text} must have {node.transform.state_size} numbers")
        # Version 1 has none of these.
        steady, inapplicable = (
            list(payload.get("steady", ())),
            dict(payload.get("inapplicable", {})),
        )
        slopes = [(tuple(t), c, str(label)) for t, c, label in payload.get("outside_slopes", ())]
        if not {term for term, _, _ in slopes} <= set(formula.terms):
            raise InputError("the encoding names terms that the formula does not have")
        pooled = bool(payload.get("pooled"))
        return cls(
            formula, levels, states, outside, intercept, steady, inapplicable, slopes, pooled
        )


def _warn_if_mostly_unseen(
    text: str, labels: Sequence[Hashable], unseen: Bools, levels: Sequence[Hashable]
) -> None:
    if unseen.sum() > max(len(labels) / 2, _FEW_UNSEEN):
        warn(
            f"most values of {text} are new to the fit, and get an average constant: "
            f"{first_few(itertools.compress(labels, unseen))}. The fit knows {first_few(levels)}"
        )


def _require_finite(column: NDArray[Any], text: str, table: Table, *, outside: bool) -> None:
    if len(bad := np.flatnonzero(~np.isfinite(column))):
        rows = "the outside row of " * outside + table.name_rows(bad)
        mend = BLANKS_MEND if table.unit == "visit" else "Fill it in"
        raise BlankError(
            say(
                "{} is missing or not finite for {}. Correct the formula, or the data. {}",
                text,
                rows,
                mend,
            )
        )
