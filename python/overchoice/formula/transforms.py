"""Transforms that learn from the log: `center`, `scale`, `poly` and `bs`.

Each learns from summaries that merge across the parts of a log, so that what it learns does not
depend on how the log was cut, and keeps a flat list of numbers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats, Ints, float_array, real_number, whole_number
from overchoice.errors import InputError

Scan = Callable[[Callable[[Floats], Any]], Iterable[Any]]
"""Applies a summary to the transform's argument on each part of the log."""

_MAX_DEGREE = 10
_MAX_KNOTS = 100
_BINS = 1 << 16


class Transform(ABC):
    """The constructor takes the arguments that follow the column in a formula."""

    width = 1
    """The number of columns that it makes."""
    state_size: int

    @abstractmethod
    def learn(self, scan: Scan) -> Floats: ...

    @abstractmethod
    def apply(self, x: Floats, state: Floats) -> list[Floats]: ...


def _moments(x: Floats) -> tuple[int, float, float]:
    mean = float(x.mean()) if len(x) else 0.0
    return len(x), mean, float(np.square(x - mean).sum())


def _mean_and_deviation(
    scan: Scan, ddof: float = 1, origin: float | None = None
) -> tuple[float, float]:
    """Or `origin`, and the deviation from that."""
    counts, means, squares = np.array(list(scan(_moments))).T
    mean = counts @ means / max(counts.sum(), 1) if origin is None else origin
    variance = (squares.sum() + counts @ (means - mean) ** 2) / max(counts.sum() - ddof, 1)
    return float(mean), float(np.sqrt(variance)) or 1.0


class Center(Transform):
    state_size = 1

    def learn(self, scan: Scan) -> Floats:
        return np.array(_mean_and_deviation(scan)[:1])

    def apply(self, x: Floats, state: Floats) -> list[Floats]:
        return [x - state[0]]


class Scale(Transform):
    """Less the mean, over the root of the mean square of what is left. Either may be given."""

    state_size = 2

    def __init__(self, center: float = True, scale: float = True, ddof: float = 1) -> None:
        for name, value in (("center", center), ("scale", scale)):
            real_number(float(value) if isinstance(value, bool) else value, name)
        if scale == 0 and scale is not False:
            raise InputError("scale must not be 0")
        self.center, self.scale, self.ddof = center, scale, real_number(ddof, "ddof", low=0)

    def learn(self, scan: Scan) -> Floats:
        origin = None if self.center is True else float(self.center)
        center, spread = _mean_and_deviation(scan, self.ddof, origin)
        return np.array([center, spread if self.scale is True else float(self.scale) or 1.0])

    def apply(self, x: Floats, state: Floats) -> list[Floats]:
        return [(x - state[0]) / state[1]]


def _standardize(center: float = True, rescale: float = True, ddof: float = 0) -> Scale:
    return Scale(center, rescale, ddof)


def _powers(x: Floats, mean: float, deviation: float, degree: int) -> Floats:
    return np.asarray(np.vander((x - mean) / deviation, degree + 1, increasing=True))


def _triangle(x: Floats, mean: float, deviation: float, degree: int) -> Floats:
    return np.asarray(np.linalg.qr(_powers(x, mean, deviation, degree), mode="r"))


class Polynomial(Transform):
    """Powers 1 to `degree`, made orthonormal over the log unless `raw`."""

    def __init__(self, degree: int = 1, raw: bool = False) -> None:
        self.width = whole_number(degree, "degree", low=1, high=_MAX_DEGREE)
        self.raw = bool(raw)
        self.state_size = 2 + (self.width + 1) ** 2

    def learn(self, scan: Scan) -> Floats:
        size = self.width + 1
        if self.raw:
            return np.concatenate([[0.0, 1.0], np.eye(size).ravel()])
        mean, deviation = _mean_and_deviation(scan)
        parts = scan(partial(_triangle, mean=mean, deviation=deviation, degree=self.width))
        triangle = np.linalg.qr(np.vstack(list(parts)), mode="r")
        if np.linalg.matrix_rank(triangle) < size:
            raise InputError(f"a polynomial of degree {self.width} needs {size} distinct values")
        mix = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
        return np.concatenate([[mean, deviation], mix.ravel()])

    def apply(self, x: Floats, state: Floats) -> list[Floats]:
        mix = state[2:].reshape(self.width + 1, -1)
        return list(mix.T[1:] @ _powers(x, state[0], state[1], self.width).T)


def _extremes(x: Floats) -> tuple[float, float]:
    return x.min(initial=np.inf), x.max(initial=-np.inf)


def _bins(x: Floats, low: float, high: float) -> Ints:
    return ((x - low) / (high - low) * (_BINS - 1)).astype(np.int64)


def _histogram(x: Floats, low: float, high: float) -> Any:
    return np.bincount(_bins(x, low, high), minlength=_BINS)


def _values_in(x: Floats, low: float, high: float, bins: Ints) -> tuple[Floats, Ints]:
    return np.unique(x[np.isin(_bins(x, low, high), bins)], return_counts=True)


def _quantiles(scan: Scan, shares: Floats, low: float, high: float) -> Floats:
    """Those of NumPy. One pass finds the bins that hold them, and another sorts only those."""
    counts = np.sum(list(scan(partial(_histogram, low=low, high=high))), axis=0)
    places = shares * (counts.sum() - 1)
    ranks = np.array([np.floor(places), np.ceil(places)])
    bins = np.searchsorted(counts.cumsum(), ranks, side="right")
    found = scan(partial(_values_in, low=low, high=high, bins=np.unique(bins)))
    values, repeats = map(np.concatenate, zip(*found, strict=True))
    counts[bins] = 0  # What is left are the values that were not fetched.
    order = values.argsort()
    at = np.searchsorted(repeats[order].cumsum(), ranks - counts.cumsum()[bins], side="right")
    below, above = values[order][at]
    return np.asarray(below + (places - ranks[0]) * (above - below))


class Spline(Transform):
    """B-splines without the first, flat beyond the range of the log."""

    def __init__(
        self, df: int | None = None, knots: Sequence[float] | None = None, degree: int = 3
    ) -> None:
        self.degree = whole_number(degree, "degree", low=1, high=_MAX_DEGREE)
        if df is not None and knots is not None:
            raise InputError("give df or knots, not both")
        self.knots = None if knots is None else np.sort(float_array(knots, "knots", ndim=1))
        if df is None:
            df = self.degree + (0 if self.knots is None else len(self.knots))
        self.width = whole_number(df, "df", low=self.degree, high=self.degree + _MAX_KNOTS)
        self.state_size = self.width - self.degree + 2

    def learn(self, scan: Scan) -> Floats:
        ranges = np.array(list(scan(_extremes)))
        low, high = ranges[:, 0].min(), ranges[:, 1].max()
        if not low < high:
            raise InputError("a spline needs a column that varies")
        inner = self.knots
        if inner is None:
            inner = _quantiles(scan, np.linspace(0, 1, self.state_size)[1:-1], low, high)
            # A value that many rows share can put a knot on an end, which would waste a column.
            margin = 0.5 * (high - low) / _BINS
            inner = np.where(
                inner == low, low + margin, np.where(inner == high, high - margin, inner)
            )
            inner.sort()
        if len(inner) and not low < inner[0] <= inner[-1] < high:
            raise InputError(f"the knots must lie between {low:g} and {high:g}")
        return np.concatenate([[low], inner, [high]])

    def apply(self, x: Floats, state: Floats) -> list[Floats]:
        from scipy.interpolate import BSpline

        if state[0] >= state[-1] or (np.diff(state) < 0).any():
            raise InputError("the knots of a spline must increase")
        knots = np.pad(state, self.degree, mode="edge")
        basis = BSpline(knots, np.eye(self.width + 1)[:, 1:], self.degree)
        values = basis(np.where(np.isfinite(x), x.clip(state[0], state[-1]), np.nan))
        return list(np.ascontiguousarray(values.T))


TRANSFORMS: dict[str, Callable[..., Transform]] = {
    "center": Center,
    "scale": Scale,
    "standardize": _standardize,
    "poly": Polynomial,
    "bs": Spline,
}
