"""The best set or slate for each request of a long table of candidates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from overchoice._arrays import Floats, thread_count, whole_number
from overchoice._core import slates
from overchoice._labels import LabelIndex, first_few
from overchoice._messages import say
from overchoice.data.columns import find_column, free_name
from overchoice.data.log import ChoiceLog
from overchoice.data.problems import counted
from overchoice.data.reading import check_reading, read_log
from overchoice.errors import InputError, warn
from overchoice.estimation.logit.weights import (
    SURE_UTILITY,
    warn_of_outside,
    warn_of_sure_purchases,
)
from overchoice.estimation.result import Fit
from overchoice.estimation.scoring import Scoring
from overchoice.formula.columns import Numbers, column_of
from overchoice.formula.offers import Offers
from overchoice.models.alignment import Alignment
from overchoice.models.arguments import price_vector
from overchoice.models.base import ChoiceModel
from overchoice.models.limits import MAX_PRICE
from overchoice.optimization.batch import numbers, request_limits

if TYPE_CHECKING:
    import polars as pl

_PART_ROWS = 1 << 21


class Slates(NamedTuple):
    """For some whole requests: the rows to show, and each request's revenue and bound."""

    rows: pl.DataFrame
    revenues: Floats
    upper_bounds: Floats
    unserved: list[Any]
    """The requests that are best shown nothing."""


def optimize_each(
    fit: Fit | ChoiceModel,
    candidates: object,
    *,
    prices: Any = None,
    max_products: int | None = None,
    epsilon: float | None = None,
    threads: int | None = None,
    client: Any = None,
    partition_rows: int | None = None,
    **reading: Any,
) -> pl.DataFrame:
    """The rows to show, for each request of a table of candidates.

    They keep their columns, and gain "slot" (from 1) if the fit has positions, "probability", and
    their request's "expected_revenue" and "upper_bound".

    Args:
        fit: Of "mnl", "gmnl", "mixture" or "auto"; or a logit model, or a mixture of them.
        candidates: Any source of `read_log`, with one row for each candidate of each request, and
            the formula's columns. The ids' columns are by default named as in the fit's log.
        prices: The name of a column, a mapping by product, or one number a row. None maximizes the
            purchase probability.
        max_products: The most to show in one request; at most the fit's slots, if it has positions.
        epsilon: The relative gap to stop at. By default sets under a logit are as `optimize_batch`
            has them, and slates under the MNL are optimal. The rest get a short search for 0.001.
        threads: Every core by default. It does not change the result.
        client: A `dask.distributed.Client`, whose workers read and solve the parts of a file.
        partition_rows: Read a file in parts of so many rows. Requests may then change their order.
        **reading: Options of `read_log`, such as `visit=` for the column of request ids.

    Raises:
        InputError: It names the requests with a feature or price that cannot be used.
    """
    import polars as pl

    found = slates_in_parts(
        fit,
        candidates,
        reading,
        in_parts=client is not None or partition_rows is not None,
        prices=prices,
        max_products=max_products,
        epsilon=epsilon,
        threads=threads,
        client=client,
        partition_rows=partition_rows,
    )
    return pl.concat([part.rows for part in found], how="vertical_relaxed", rechunk=False)


def slates_in_parts(
    fit: Fit | ChoiceModel,
    candidates: object,
    reading: Mapping[str, Any],
    *,
    in_parts: bool,
    prices: Any,
    max_products: int | None,
    epsilon: float | None,
    threads: int | None,
    client: Any,
    partition_rows: int | None,
) -> Iterator[Slates]:
    """`optimize_each`, with one part of a file in memory at a time if `in_parts`."""
    from overchoice.data.partitioned.source import Source

    check_reading("optimize_each", candidates, reading)
    reading = {"chosen": None, **reading}
    if isinstance(fit, Fit):
        scoring, visit = fit._scoring(), fit.visit_column
        reading = {"visit": visit, "product": fit.product_column, **reading}
    elif isinstance(fit, ChoiceModel):
        scoring = Scoring.of_model(fit, reading.get("product", "product"))
    else:
        raise InputError(f"fit must be what fit returns, or a model, not a {type(fit).__name__}")
    threads = 1 if client is not None and threads is None else thread_count(threads)
    solve = _Task(scoring, prices, *request_limits(max_products, epsilon), threads)
    if scoring.levels is None:
        warn_of_sure_purchases()
    if in_parts and not isinstance(candidates, ChoiceLog):
        if not (prices is None or isinstance(prices, str) or hasattr(prices, "items")):
            raise InputError(say("for a table in parts, `prices` must be a column or a mapping"))
        rows = (
            _PART_ROWS
            if partition_rows is None
            else whole_number(partition_rows, "partition_rows", low=1)
        )
        parts = (
            Source(candidates, reading, client=client, partition_rows=rows).logs(None).map(solve)
        )
    else:
        log = candidates if isinstance(candidates, ChoiceLog) else read_log(candidates, **reading)
        parts = iter([solve(log)])
    unserved, count = list[Any](), 0
    for part in parts:
        unserved, count = [*unserved, *part.unserved][:5], count + len(part.unserved)
        yield part
    if count:
        warn(
            f"no row is returned for {counted(count, 'request')} in which no candidate would earn "
            f"anything: {first_few(unserved, count)}"
        )


@dataclass(frozen=True)
class _Task:
    scoring: Scoring
    prices: Any
    most: int
    epsilon: float
    threads: int

    def __call__(self, log: ChoiceLog) -> Slates:
        import polars as pl

        scoring = self.scoring
        log = _with_outside(log, scoring)
        prices = self._prices(log)
        dense, sparse, coefficients = self._columns(log, trusting=True)
        offers, chances, sizes, revenues, bounds, bad = slates.slates(
            log.offsets,
            dense,
            sparse,
            prices,
            coefficients,
            scoring.shares,
            scoring.overloads,
            np.empty(0) if scoring.visibility is None else scoring.visibility,
            self.most,
            self.epsilon,
            self.threads,
        )
        if bad >= 0:
            self._columns(log, trusting=False)
            raise _fault(log, bad, prices)
        rows = log.to_frame()[offers if log.offer_rows is None else log.offer_rows[offers]]
        added = {
            "probability": chances,
            "expected_revenue": revenues.repeat(sizes),
            "upper_bound": bounds.repeat(sizes),
        }
        if scoring.visibility is not None:
            if (slots := scoring.encoding.formula.slots) and slots.column == "slot":
                rows = rows.drop("slot", strict=False)
            added = {
                "slot": np.arange(1, len(offers) + 1) - (sizes.cumsum() - sizes).repeat(sizes)
            } | added
        rows = rows.with_columns(
            pl.Series(free_name(name, rows.columns), values) for name, values in added.items()
        )
        unserved = (
            [] if sizes.all() or not self.most else log.visit_ids.filter(sizes == 0).to_list()
        )
        return Slates(rows, revenues, bounds, unserved)

    def _columns(self, log: ChoiceLog, *, trusting: bool) -> tuple[list[Any], list[Any], Floats]:
        """The dense and the sparse columns, and each class's coefficients for them."""
        scoring, encoding = self.scoring, self.scoring.encoding
        offers = Offers.of(log, encoding.formula, trusting=trusting, placed=False)
        features, coefficients = encoding.design(offers).features, scoring.coefficients
        kept = np.delete(np.arange(encoding.width), encoding.slot_positions)
        dense = [features.dense[k] for k in kept[kept < encoding.dense_width]]
        known: list[tuple[Numbers | None, Any]] = []
        if features.offset is not None:
            known.append((features.offset, np.ones(len(coefficients))))
        levels = scoring.levels
        if levels is None:
            levels = SURE_UTILITY - np.array(
                [features.utilities(row).min() for row in coefficients]
            )
        if levels.any():
            known.append((None, levels))
        if scoring.outside_utilities.any() and not (listed := log.lists_outside).all():
            known.append((Numbers([(~listed).repeat(log.sizes)]), -scoring.outside_utilities))
            if scoring.outside_varies:
                warn_of_outside(scoring.outside, "some requests have")
        columns = [*(column for column, _ in known), *dense]
        return (
            [[] if column is None else column.chunks for column in columns],
            features.sparse,
            np.column_stack([*(factors for _, factors in known), coefficients[:, kept]]),
        )

    def _prices(self, log: ChoiceLog) -> list[Any]:
        """One for each offer, in pieces. None at all stands for ones."""
        from overchoice.data.numbers import as_floats

        prices = self.prices
        if prices is None:
            return []
        if isinstance(prices, str):
            table = log.to_frame()
            series = table[find_column(table.columns, prices, "prices")]
            series = series if series.dtype.is_numeric() else as_floats(series)
            column = column_of(series if log.offer_rows is None else series.gather(log.offer_rows))
            assert isinstance(column, Numbers)
            return column.chunks
        if _is_by_product(prices, log):
            labels = Alignment(LabelIndex(log.products), None, True)
            return [price_vector(dict(prices.items()), labels)[log.product_codes]]
        values = numbers(prices, "prices")
        if values.shape != (log.n_rows,):
            raise InputError(
                say(
                    "`prices` has shape {}, but must name a column, map products to prices, or "
                    "have one number for each of the {:,} rows",
                    values.shape,
                    log.n_rows,
                )
            )
        return [log.of_offers(values)]


def _is_by_product(prices: Any, log: ChoiceLog) -> bool:
    """A Series is, if its index has each product once; but not if it could be the rows' too."""
    if not hasattr(prices, "index") or not hasattr(prices, "items"):
        return isinstance(prices, Mapping)
    if len(prices) != log.n_rows:
        return True
    places = LabelIndex(list(prices.index)).find(log.products)
    if not prices.index.is_unique or (places < 0).any():
        return False
    if np.array_equal(
        prices.to_numpy()[places][log.product_codes], log.of_offers(prices.to_numpy())
    ):
        return False
    if prices.index.name == log.product_column or prices.index.dtype.kind not in "iu":
        return True
    raise InputError(
        say("`prices` could be read by product or by row; pass a column's name, a dict or an array")
    )


def _with_outside(log: ChoiceLog, scoring: Scoring) -> ChoiceLog:
    """The fit's outside option is no candidate, wherever the table lists it."""
    if scoring.outside is None or log.outside is not None:
        return log
    if LabelIndex(log.products).find([scoring.outside])[0] < 0:
        return log
    return read_log(
        log.to_frame(),
        visit=log.visit_column,
        product=log.product_column,
        chosen=None,
        available=log.available_column,
        outside=scoring.outside,
    )


def _fault(log: ChoiceLog, request: int, prices: list[Any]) -> InputError:
    name, offers = first_few([log.visit_ids[request]]), slice(*log.offsets[request : request + 2])
    own = np.concatenate(prices)[offers].astype(np.float64) if prices else np.ones(1)
    if len(odd := np.flatnonzero(~(np.abs(own) <= MAX_PRICE))):
        products = first_few(log.products[code] for code in log.product_codes[offers][odd])
        return InputError(
            f"in request {name}, the price of {products} is missing or is no usable number. Fill "
            "it in, or leave the candidate out"
        )
    return InputError(
        f"in request {name}, a candidate's weight overflows. Check that its features have the "
        "units of the log"
    )
