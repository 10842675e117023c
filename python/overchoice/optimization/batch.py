"""The best set for each row of a matrix of weights."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from overchoice._arrays import (
    Bools,
    Floats,
    real_number,
    thread_count,
    whole_number,
)
from overchoice._core.slates import sets
from overchoice._labels import first_few
from overchoice._tables import gap_text, html_table, text_table
from overchoice.data.problems import counted
from overchoice.errors import InputError
from overchoice.models.limits import MAX_PRICE
from overchoice.optimization.request import read_epsilon

_COLUMNS = ("request", "candidates shown", "revenue", "upper bound")
_ROWS_SHOWN = 10
_MOST = 1 << 62


class Batch(NamedTuple):
    """What `optimize_batch` found. Each array has one row, or one entry, a request."""

    masks: Bools
    revenues: Floats
    upper_bounds: Floats
    """Proven: no allowed set earns more."""

    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values, keyed by attribute name."""
        return {name: values.tolist() for name, values in self._asdict().items()}

    def summary(self) -> str:
        """The totals, and the first few requests."""
        return f"{self._title()}\n\n{text_table(_COLUMNS, self._rows())}"

    def __repr__(self) -> str:
        return f"<Batch of {self._title()}>"

    def _repr_html_(self) -> str:
        return html_table(self._title(), [], _COLUMNS, self._rows())

    def _title(self) -> str:
        return Totals().add(int(self.masks.sum()), self.revenues, self.upper_bounds).summary()

    def _rows(self) -> list[tuple[str, ...]]:
        first = zip(*(values[:_ROWS_SHOWN] for values in self), strict=True)
        return [
            (str(k), first_few(np.flatnonzero(mask), limit=10), f"{revenue:.6g}", f"{bound:.6g}")
            for k, (mask, revenue, bound) in enumerate(first)
        ]


@dataclass
class Totals:
    """Over some requests."""

    requests: int = 0
    shown: int = 0
    revenue: float = 0.0
    upper_bound: float = 0.0
    largest_gap: float = 0.0

    def add(self, shown: int, revenues: Floats, bounds: Floats) -> Totals:
        self.requests += len(revenues)
        self.shown += shown
        self.revenue += float(revenues.sum())
        self.upper_bound += float(bounds.sum())
        gaps = (bounds - revenues) / bounds.clip(min=1e-300)
        self.largest_gap = float(gaps.max(initial=self.largest_gap))
        return self

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def summary(self) -> str:
        count = max(self.requests, 1)
        return (
            f"{counted(self.requests, 'request')}: on average {self.shown / count:.3g} shown and "
            f"revenue {self.revenue / count:.6g}; largest gap {gap_text(self.largest_gap)}"
        )


def request_limits(max_products: int | None, epsilon: float | None) -> tuple[int, float]:
    """As the core takes them. A server's usual values take the short way through the checks."""
    if type(max_products) is not int or not 0 <= max_products <= _MOST:
        max_products = (
            _MOST
            if max_products is None
            else min(whole_number(max_products, "max_products"), _MOST)
        )
    if type(epsilon) is not float or not 0 < epsilon < 1:
        epsilon = read_epsilon(epsilon, "exact") or 0.0
    return max_products, epsilon


def optimize_batch(
    weights: Any,
    prices: Any = None,
    *,
    overload: float = 0.0,
    max_products: int | None = None,
    epsilon: float | None = None,
    threads: int | None = None,
) -> Batch:
    """The best set for each of many requests, under the generalized MNL, with proven bounds.

    Args:
        weights: One row a request, and zero for no candidate. A single row is one request.
        prices: Of the same shape, or one row for all. The price of no candidate is not read. None
            maximizes the purchase probability.
        overload: γ, for all the requests.
        max_products: The most to show in one request.
        epsilon: The relative gap to stop at. By default each set is optimal, or within 1e-6 where
            very many sets nearly tie.
        threads: Every core by default. It does not change the result.

    Raises:
        InputError: It names the first request with a weight or price that cannot be used.
    """
    if type(weights) is not np.ndarray or weights.dtype.kind != "f":
        weights = numbers(weights, "weights")
    if weights.ndim != 2:
        if weights.ndim != 1:
            raise InputError(f"weights must have one row a request, but has shape {weights.shape}")
        weights = weights[None]
    if prices is not None:
        if type(prices) is not np.ndarray or prices.dtype.kind != "f":
            prices = numbers(prices, "prices")
        if prices.shape != (shape := weights.shape) and prices.shape not in (
            shape[1:],
            (1, shape[1]),
        ):
            raise InputError(
                f"prices has shape {prices.shape}, but needs that of weights, {shape}, or of one "
                "of its rows"
            )
    if type(overload) is not float or not 0 <= overload < 1e300:
        overload = real_number(overload, "overload", low=0)
    threads = 1 if threads is None and len(weights) == 1 else thread_count(threads)
    most, gap = request_limits(max_products, epsilon)
    masks, revenues, upper_bounds, bad = sets(weights, prices, overload, most, gap, threads)
    if bad >= 0:
        raise _fault(bad, weights, prices)
    return Batch(masks, revenues, upper_bounds)


def numbers(values: Any, name: str) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them with 0")
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"got values of type {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be rows of numbers, all of one length: {error}") from None


def _fault(request: int, weights: Floats, prices: Floats | None) -> InputError:
    row, limit = weights[request].astype(np.float64), 1e300 / weights.shape[1]
    name, bad = "weight", ~((row >= 0) & (row <= limit))
    rule = f"from 0, for no candidate, to {limit:g}"
    if prices is not None and not bad.any():
        own = np.broadcast_to(prices, weights.shape)[request].astype(np.float64)
        name, row, bad = "price", own, (row > 0) & ~(np.abs(own) <= MAX_PRICE)
        rule = f"a number of at most {MAX_PRICE:g} in size"
    at = int(bad.argmax())
    return InputError(
        f"in request {request}, the {name} of candidate {at} is {row[at]}, but a {name} must be "
        f"{rule}"
    )
