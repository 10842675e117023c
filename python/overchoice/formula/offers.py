"""What a formula needs of a log or of a catalog, and no more."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from overchoice._arrays import Bools, Codes, Floats, Ints
from overchoice._labels import is_blank
from overchoice._messages import say
from overchoice.data.columns import find_column, match_column
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError
from overchoice.formula.columns import Categories, Column, Table, column_of
from overchoice.formula.slots import MAX_SLOTS
from overchoice.formula.terms import Formula

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Visits:
    """The sets and the outcomes of a log, with the meanings that `ChoiceLog` gives them."""

    offsets: Ints
    choices: Codes
    weights: Floats | None
    sampling_weights: Floats | None
    forced: Bools | None
    is_fractional: bool
    """Whether some visit stands for a number of visits that is not whole."""
    shares: Floats | None = None
    is_split: bool = False

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    def purchases(self) -> tuple[Ints, Floats, Floats]:
        """The offers that were bought, each with its share of its visit, and that one's weight."""
        if self.shares is None:
            visits = np.flatnonzero(self.choices >= 0)
            picks, shares = self.offsets[visits] + self.choices[visits], np.ones(len(visits))
        else:
            picks = np.flatnonzero(self.shares)
            visits, shares = np.searchsorted(self.offsets, picks, "right") - 1, self.shares[picks]
        weights = np.ones(len(picks)) if self.weights is None else self.weights[visits]
        return picks[weights > 0], shares[weights > 0], weights[weights > 0]


@dataclass(frozen=True)
class _Ids:
    """The visit ids of a log that stays in memory, looked up only if a message needs one."""

    log: ChoiceLog

    def __getitem__(self, visit: int) -> Any:
        return self.log.visit_ids[visit]


@dataclass(frozen=True)
class Offers:
    visits: Visits
    table: Table
    """One row an offer."""
    outside: Table | None = None
    """One row for each of `outside_visits`, the visits that list the outside option."""
    outside_visits: Ints | None = None

    @classmethod
    def of(
        cls, log: ChoiceLog, formula: Formula, *, trusting: bool = False, placed: bool = True
    ) -> Offers:
        """Check and take the formula's columns. A table that is in visit order is not copied.

        `trusting` saves the pass that looks for NaN and infinity, for a caller who will meet them.
        Unless `placed`, every offer is taken to be in the first slot.
        """
        names = [name for name in formula.columns if not names_product(formula, name)]
        ids = range(log.n_visits) if log.table is None else _Ids(log) if trusting else log.visit_ids
        columns: dict[str, Column] = {
            name: Categories(log.product_codes, log.products)
            for name in formula.columns
            if name not in names
        }
        series = {}
        if names:
            from overchoice.data.features import check_features

            frame = log.to_frame()
            series = {name: frame[find_column(frame.columns, name)] for name in names}
            floats = {
                name for name, s in series.items() if s.dtype.is_float() and not s.has_nulls()
            }
            plain = floats & formula.plain_columns if trusting else set()
            optional = set(names) - set(formula.required_columns)
            doubtful = [name for name in names if name not in plain]
            check_features(log, doubtful, categorical=formula.category_columns, optional=optional)
        outside, outside_visits = None, None
        if log.outside_rows is not None:
            outside_visits = np.flatnonzero(log.outside_rows >= 0)
            rows = log.outside_rows[outside_visits]
            own = {name: column_of(values.gather(rows)) for name, values in series.items()}
            own |= dict.fromkeys(columns, Categories(np.zeros(len(rows), np.int32), [log.outside]))
            outside = Table(
                own, len(rows), "visit", log.visit_ids.gather(outside_visits), is_outside=True
            )
        for name, values in series.items():
            offered = values if log.offer_rows is None else values.gather(log.offer_rows)
            columns[name] = column_of(offered)
        slots = None
        if placed and formula.slots is not None:
            slots = formula.slots.places(slot_values(log, formula.slots.column))
        table = Table(columns, log.n_offers, "visit", ids, log.offsets, slots=slots)
        visits = Visits(
            log.offsets,
            log.choices,
            log.weights,
            log.sampling_weights,
            log.forced,
            log.has_fractional_counts,
            log.shares,
            log.cluster_column is not None,
        )
        return cls(visits, table, outside, outside_visits)

    def spread_outside(self, values: NDArray[Any], missing: object) -> NDArray[Any]:
        """For each offer, the value on its visit's outside row."""
        by_visit = np.full(len(self.visits.choices), missing, dtype=values.dtype)
        by_visit[self.outside_visits] = values
        return np.repeat(by_visit, self.visits.sizes)


def slot_values(log: ChoiceLog, column: str) -> Codes:
    """The value of `column` for each offer, which must be a small whole number."""
    from overchoice.data.numbers import as_floats

    frame = log.to_frame()
    series = frame[find_column(frame.columns, column, "position")]
    series = series if log.offer_rows is None else series.gather(log.offer_rows)
    is_whole = series.dtype.is_integer() and not series.has_nulls()
    values = (series if is_whole else as_floats(series)).to_numpy()
    usable = (values >= 0) & (values <= MAX_SLOTS) & (is_whole or values == np.rint(values))
    if len(bad := np.flatnonzero(~usable)):
        visits = Table({}, log.n_offers, "visit", log.visit_ids, log.offsets).name_rows(bad)
        found = series[int(bad[0])]
        raise InputError(
            say(
                "`position=` needs a slot for every offer, as a whole number from 0 or 1 to {:,}, "
                "but column {!r} has {} ({})",
                MAX_SLOTS,
                series.name,
                "a blank" if is_blank(found) else repr(found),
                visits,
            )
        )
    return values.astype(np.int32)


def names_product(formula: Formula, name: str) -> bool:
    return match_column([formula.product_column], name) is not None


def catalog_table(catalog: pl.DataFrame, formula: Formula) -> Table:
    """The formula's columns of a table from `read_catalog`."""
    labels = catalog[formula.product_column].to_list()
    columns: dict[str, Column] = {}
    for name in formula.columns:
        if names_product(formula, name):
            columns[name] = Categories(np.arange(len(labels), dtype=np.int32), labels)
        elif (found := match_column(catalog.columns, name)) is not None:
            columns[name] = column_of(catalog[found])
        else:
            raise InputError(
                f"the catalog has no column {name!r}, which the formula uses. Add it; if it "
                "describes the visit, give it the same value on every row"
            )
    return Table(columns, catalog.height, "product", labels)
