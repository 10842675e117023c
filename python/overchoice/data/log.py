"""The log of what was shown and what was chosen."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from overchoice._arrays import Bools, Codes, Floats, Ints
from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.columns import find_column
from overchoice.errors import InputError, warn

if TYPE_CHECKING:
    import polars as pl

SALES_ALONE = (
    "Overload cannot be seen in a log of sales alone: it does not tell fewer buyers from fewer "
    "visitors"
)


class _Products:
    """A field that takes a tuple or a polars Series, and makes the tuple on first use.

    A fit on features never looks at the labels, and there may be millions of them.
    """

    def __get__(self, log: ChoiceLog | None, owner: object = None) -> tuple[Hashable, ...]:
        if log is None:
            raise AttributeError("products")  # Tells dataclass that the field has no default.
        labels = log.__dict__["products"]
        if not isinstance(labels, tuple):
            labels = log.__dict__["products"] = tuple(labels)
        return labels

    def __set__(self, log: ChoiceLog, labels: tuple[Hashable, ...] | pl.Series) -> None:
        log.__dict__["products"] = labels


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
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
    products: _Products = _Products()
    """The product labels, without the outside option."""
    weights: Floats | None = None
    """For each visit, how many visits it stands for, times its sampling weight. None means 1."""
    sampling_weights: Floats | None = None
    """For each visit, its survey weight, on the scale that makes their mean 1."""
    forced: Bools | None = None
    """The visits in which the outside option was unavailable. None if there are none."""
    n_presumed_forced: int = 0
    """How many visits of the log as it was read are so only for want of an outside row."""
    shares: Floats | None = None
    """In a log from `compact`: for each offer, its share of its visit's buyers."""
    market_share: float | None = None
    """For a log of sales alone, the share of customers who buy when everything is on offer."""

    table: pl.DataFrame | None = None
    """The long table, with every column. None for a log made from arrays alone."""
    offer_rows: Ints | None = None
    """For each offer, its row in the table. None means that offer i is row i."""
    outside_rows: Ints | None = None
    """For each visit, the table row of its outside option, or -1. None if there are none."""
    row_visits: Codes | None = None
    """For each table row, its visit. None exactly when `offer_rows` is."""
    visit_column: str = "visit"
    product_column: str = "product"
    chosen_column: str | None = "chosen"
    """None for a log with no outcomes, which can be predicted but not fitted."""
    available_column: str | None = None
    weight_column: str | None = None
    outside: Hashable = None
    """The label on the outside option's rows, if the table has any."""
    cluster_column: str | None = None
    """Where visits were split, the column that tells which were one."""
    size_column: str | None = None
    """For a table of sizes, their column. The products are then just numbered places."""
    is_fractional: bool | None = None
    """`has_fractional_counts`, where the weights do not tell."""

    @property
    def n_visits(self) -> int:
        return len(self.choices)

    @property
    def n_products(self) -> int:
        return len(self.__dict__["products"])

    @property
    def n_offers(self) -> int:
        return len(self.product_codes)

    @property
    def n_rows(self) -> int:
        """The rows of `to_frame()`: the offers, and any outside or unavailable rows."""
        return self.n_offers if self.table is None else self.table.height

    @property
    def sizes(self) -> Ints:
        """The number of products offered in each visit."""
        return np.diff(self.offsets)

    @property
    def visit_ids(self) -> pl.Series:
        """The id of each visit. Visits are in the order of their first rows."""
        import polars as pl

        if self.table is None:
            return pl.Series(self.visit_column, np.arange(self.n_visits))
        return self.table[self.visit_column].gather(self._first_rows())

    @property
    def lists_outside(self) -> Bools:
        """For each visit, whether the table has a row for its outside option."""
        log, positions = self.assortments()
        if log.outside_rows is None:
            return np.zeros(self.n_visits, dtype=bool)
        return log.outside_rows[positions] >= 0

    def assortments(self) -> tuple[ChoiceLog, Ints]:
        """A log of what was shown, and each visit's position in it. Counts list a set once."""
        return self, np.arange(self.n_visits)

    def compact(self) -> ChoiceLog:
        """A log with the same likelihood, in which the buyers from one set may be one visit."""
        return self

    def compact_within(self, groups: Codes) -> tuple[ChoiceLog, Codes]:
        """`compact`, merging only visits of one of `groups`; and the groups of the result."""
        return self, groups

    def shown_rows(self, *, outside: bool = False) -> Bools:
        """The rows of `to_frame()` that are offers or, if asked, an available outside option."""
        return self.by_row(np.ones(self.n_offers), np.full(self.n_visits, float(outside))) > 0

    def of_offers(self, rows: Floats) -> Floats:
        """Of one value for each row of `to_frame()`, those of the offers."""
        return rows if self.offer_rows is None else rows[self.offer_rows]

    def visits_of_rows(self) -> Codes:
        """For each row of `to_frame()`, the position of its visit."""
        if self.row_visits is not None:
            return self.row_visits
        return np.repeat(np.arange(self.n_visits, dtype=np.int32), self.sizes)

    def by_row(self, offers: Floats, outside: Floats) -> Floats:
        """For each row of `to_frame()`, the value of its offer, or of its visit's outside option.

        An unavailable row gets 0.
        """
        if self.offer_rows is None:
            return offers
        rows = np.zeros(self.n_rows)
        rows[self.offer_rows] = offers
        if self.outside_rows is not None:
            listed = self.outside_rows >= 0
            rows[self.outside_rows[listed]] = outside[listed]
        return rows

    def visit_values(self, column: str) -> pl.Series:
        """One value a visit, from a column that is constant within visits, such as a customer."""
        table = self.to_frame()
        name = find_column(table.columns, column)
        if name == self.visit_column:
            return self.visit_ids
        if self.table is None:
            raise InputError(f"this log was not read from a table, so a visit has no {name!r}")
        values, visits = table[name].gather(self._first_rows()), self.visits_of_rows()
        varies = table[name].ne_missing(values.gather(visits)).to_numpy()
        missing = values.is_null().to_numpy()
        for fault, at in (
            ("varies", np.unique(visits[varies])),
            ("is missing", missing.nonzero()[0]),
        ):
            if len(at):
                raise InputError(
                    f"column {name!r} must have one value a visit, but it {fault} in "
                    f"{len(at):,} of them: {first_few(self.visit_ids.gather(at[:5]), len(at))}"
                )
        return values

    def to_frame(self) -> pl.DataFrame:
        """The long table: one row for each product in each visit, with `chosen` as 0 or 1."""
        import polars as pl

        if self.table is not None:
            return self.table.clone()
        visits = self.visits_of_rows()
        whole = all(isinstance(label, int) for label in self.products)
        labels = pl.Series(self.products if whole else [str(label) for label in self.products])
        columns = {
            self.visit_column: pl.Series(visits, dtype=pl.Int64),
            self.product_column: labels.gather(self.product_codes),
        }
        if self.chosen_column is not None:
            chosen = np.zeros(self.n_offers, dtype=np.int8)
            chosen[(self.offsets[:-1] + self.choices)[self.choices >= 0]] = 1
            columns[self.chosen_column] = pl.Series(chosen)
        if self.weights is not None:
            columns[self.weight_column or "weight"] = pl.Series(self.weights[visits])
        return pl.DataFrame(columns)

    def changed(self, **fields: Any) -> ChoiceLog:
        """`dataclasses.replace`, without making a tuple of the products."""
        return replace(self, **{"products": self.__dict__["products"], **fields})

    def counts(self) -> Floats:
        """How many visits each one stands for, which is `weights` without any sampling weight."""
        if self.weights is None:
            return np.ones(self.n_visits)
        if self.sampling_weights is None:
            return self.weights
        counts = self.weights / np.where(self.sampling_weights > 0, self.sampling_weights, 1)
        return np.where(
            np.isclose(counts, counts.round(), rtol=1e-12, atol=0), counts.round(), counts
        )

    @property
    def has_fractional_counts(self) -> bool:
        if self.is_fractional is not None:
            return self.is_fractional
        return self.weight_column is not None and bool((self.counts() % 1).any())

    def take(self, visits: ArrayLike) -> ChoiceLog:
        """A log of these visits, given as positions or as a boolean mask.

        It has the same `products`, offered or not. If a position is repeated, as in a bootstrap,
        the visits are given new ids 0, 1, 2 and so on.
        """
        picked = self._positions(visits)
        offers, offsets = gather_ranges(self.offsets, picked)
        by_visit = {name: getattr(self, name) for name in ("weights", "sampling_weights", "forced")}
        log = self.changed(
            offsets=offsets,
            product_codes=self.product_codes[offers],
            choices=self.choices[picked],
            shares=None if self.shares is None else self.shares[offers],
            **{name: values[picked] for name, values in by_visit.items() if values is not None},
        )
        if self.table is None:
            return log
        if self.offer_rows is None:
            log = log.changed(table=self.table[offers])
        else:
            log = self._with_rows(log, picked, self.table, self.offer_rows[offers])
        if log.table is not None and np.bincount(picked, minlength=1).max() > 1:
            import polars as pl

            ids = pl.Series(self.visit_column, log.visits_of_rows(), dtype=pl.Int64)
            log.table.replace_column(log.table.get_column_index(self.visit_column), ids)
        return log

    def _with_rows(
        self, log: ChoiceLog, picked: Ints, table: pl.DataFrame, offer_rows: Ints
    ) -> ChoiceLog:
        """`log`, which has the visits `picked`, with their table rows gathered visit by visit."""
        visits = self.visits_of_rows()
        order = np.argsort(visits, kind="stable")
        bounds = offsets_of(np.bincount(visits, minlength=self.n_visits))
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        rows, new_bounds = gather_ranges(bounds, picked)
        shift = new_bounds[:-1] - bounds[picked]
        outside_rows = None
        if self.outside_rows is not None:
            old = self.outside_rows[picked]
            outside_rows = np.where(old >= 0, place[old] + shift, -1)
        return log.changed(
            table=table[order[rows]],
            offer_rows=place[offer_rows] + np.repeat(shift, log.sizes),
            outside_rows=outside_rows,
            row_visits=np.repeat(np.arange(len(picked), dtype=np.int32), np.diff(new_bounds)),
        )

    def _positions(self, visits: ArrayLike) -> Ints:
        picked = np.asarray(visits)
        if picked.dtype == bool and picked.shape == (self.n_visits,):
            return np.flatnonzero(picked)
        if picked.ndim != 1 or (picked.size and picked.dtype.kind not in "iu"):
            raise InputError(
                say(
                    "`visits` must be a list of positions or a mask of {:,} booleans, not an array "
                    "of {} with shape {}",
                    self.n_visits,
                    picked.dtype,
                    picked.shape,
                )
            )
        if picked.size and not 0 <= picked.min() <= picked.max() < self.n_visits:
            raise InputError(say("`visits` must be positions from 0 to {:,}", self.n_visits - 1))
        return picked.astype(np.int64)

    def _first_rows(self) -> Ints:
        if self.row_visits is None:
            return self.offsets[:-1]
        # Visits are numbered by first appearance, so the running maximum steps up at a first row.
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.row_visits), prepend=-1))

    def __repr__(self) -> str:
        parts = [f"{self.n_visits:,} visits", f"{self.n_products:,} products"]
        if self.n_visits:
            parts.append(f"{self.sizes.min()} to {self.sizes.max()} offered")
            if self.chosen_column is not None:
                parts.append(f"{np.average(self.choices >= 0, weights=self.weights):.1%} chose one")
        return f"ChoiceLog({', '.join(parts)})"


def warn_of_fractional_counts() -> None:
    warn(
        say(
            "the log's `weight=` holds fractions, and is taken as a count of visits, so errors and "
            "tests depend on its scale. If it is a survey's, pass it as `sampling_weight=`"
        )
    )


def offsets_of(sizes: Ints) -> Ints:
    """The bounds of consecutive ranges of these sizes."""
    offsets = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def gather_ranges(offsets: Ints, picked: Ints) -> tuple[Ints, Ints]:
    """The positions in the `picked` ranges of `offsets`, end to end, and the ranges' new bounds."""
    sizes = offsets[picked + 1] - offsets[picked]
    bounds = offsets_of(sizes)
    return np.repeat(offsets[picked] - bounds[:-1], sizes) + np.arange(bounds[-1]), bounds
