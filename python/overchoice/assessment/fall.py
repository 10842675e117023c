"""Does the purchase rate fall as more is shown? The test on which a verdict rests.

No mix of utility-maximizing customers buys less when products are added. So the test needs no
model: it regresses buying on the size past a knot, within groups of like visits, and takes its
error from a jackknife over the independent pieces of evidence.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from overchoice._arrays import Bools, Floats, Ints
from overchoice.assessment.showings import Showings

if TYPE_CHECKING:
    from overchoice.assessment.traits import Trait, Traits

LEVEL = 0.01
LEAST_UNITS = 6
# The rate may rise before it falls, so the test is tried past each of these quantiles.
_SIZE_KNOTS, _APPEAL_KNOTS = (0, 0.3, 0.6, 0.85), (0.4, 0.7, 0.9)
_LEAST_VISITS = 50
# Along the appeal the test is stricter, and the rate must not seem to rise with the size.
_APPEAL_LEVEL, _RISE_LEVEL = 0.002, 0.15
# Bins leave a little of what a column explains, so a fall must keep this share of its slope.
_LEFT_BY_BINS = 0.1
_SWEEPS = 30
# A fall that shows only within columns that a search turned up has its p-value multiplied by this.
_SECOND_LOOK = 10


@dataclass(frozen=True)
class Slope:
    """Of the purchase rate, among the sets at or past `knot`."""

    knot: float = 0.0
    value: float = 0.0
    p_value: float = 1.0
    """One-sided, for a fall. It is 1 if there were too few units to test."""
    units: int = 0
    by_appeal: bool = False

    @property
    def level(self) -> float:
        return _APPEAL_LEVEL if self.by_appeal else LEVEL

    @property
    def falls(self) -> bool:
        return self.p_value < self.level


@dataclass(frozen=True)
class Finding:
    raw: Slope
    adjusted: Slope
    """Within the groups of `traits`."""
    traits: list[Trait]
    """Those that go with both the size and the purchase rate, or were asked for."""
    confounders: list[Trait]
    tied: list[Trait]
    """Those that all but fix the size, so that no model can tell their effect from its."""

    @property
    def is_overload(self) -> bool:
        return self.adjusted.falls and not self.confounders


def find_fall(
    showings: Showings, traits: Traits, appeal: Callable[[], Floats | None], within: int
) -> Finding:
    """`appeal` gives each set's log total weight. The first `within` traits were asked for."""
    scan = partial(_scan, showings, cache(appeal))
    raw = adjusted = scan([], [])
    if traits.varying or traits.fixing:
        adjusted = scan(traits.varying, traits.fixing)
        if not (raw.falls or (within and scan(traits.varying[:within], []).falls)):
            adjusted = replace(adjusted, p_value=min(_SECOND_LOOK * adjusted.p_value, 1.0))
    is_binned = any(trait.is_binned for trait in traits.varying)
    if (
        is_binned
        and raw.falls
        and adjusted.by_appeal == raw.by_appeal
        and adjusted.value > _LEFT_BY_BINS * raw.value
    ):
        adjusted = replace(adjusted, p_value=1.0)
    confounders = list(traits.inseparable) if raw.falls or adjusted.falls else []
    if raw.falls and not adjusted.falls:
        alone = [t for t in traits.varying if not scan([t], []).falls]
        alone += [t for t in traits.fixing if not scan([], [t]).falls]
        confounders += alone or [*traits.varying, *traits.fixing]
    confounders = list({trait.name: trait for trait in reversed(confounders)}.values())[::-1]
    names = {trait.name for trait in confounders}
    used = [
        t
        for k, t in enumerate(traits.varying)
        if k < within or t.name in names or t.moves_demand(showings)
    ]
    return Finding(raw, adjusted, used, confounders, [*traits.inseparable, *traits.fixing])


def size_slope(showings: Showings) -> Slope:
    return _scan(showings, lambda: None, [], [])


def _scan(
    showings: Showings,
    appeal: Callable[[], Floats | None],
    varying: Sequence[Trait],
    fixing: Sequence[Trait],
) -> Slope:
    """The clearest fall, with its p-value multiplied by the number of knots tried."""
    live, sizes = (showings.visits > 0) & (showings.sizes > 0), showings.sizes.astype(np.float64)
    slope = partial(
        _slope, showings, [trait.groups for trait in varying], [trait.groups for trait in fixing]
    )

    def clearest(along: Floats, shares: Sequence[float]) -> Slope:
        knots = np.unique(
            np.quantile(along[live], shares, weights=showings.visits[live], method="inverted_cdf")
        )
        distinct = np.unique(along[live])
        knots = np.unique(knots.clip(max=distinct[max(len(distinct) - 2, 0)]))
        tried = [replace(slope(along, live & (along >= knot)), knot=float(knot)) for knot in knots]
        best = min(tried, key=lambda found: found.p_value)
        return replace(best, p_value=min(best.p_value * len(tried), 1.0))

    by_size = clearest(sizes, _SIZE_KNOTS)
    if by_size.falls or (totals := appeal()) is None:
        return by_size
    # Where products differ much in appeal, the size is a poor measure of how much is shown. But
    # where tastes differ, a set of high average appeal can suit fewer people. A larger one cannot.
    found = replace(clearest(totals, _APPEAL_KNOTS), by_appeal=True)
    if found.falls and slope(-sizes, live & (totals >= found.knot)).p_value > _RISE_LEVEL:
        return found
    return by_size


def _slope(
    showings: Showings, groups: list[Ints], clusters: list[Ints], along: Floats, among: Bools
) -> Slope:
    from scipy.special import stdtr

    weights, squares = showings.visits[among], showings.squares[among]
    rates, groups = showings.buyers[among] / weights, [g[among] for g in groups]
    x, y = (_within(values, weights, groups) for values in (along[among], rates))
    spread = float(weights @ x**2)
    if weights.sum() ** 2 < _LEAST_VISITS * squares.sum() or spread <= 1e-12 * (
        weights @ along[among] ** 2
    ):
        return Slope()
    value, rate = float(weights @ (x * y)) / spread, float(np.average(rates, weights=weights))
    # The luck of the visits is a floor, which a jackknife over few units might fall under.
    floor = max(rate * (1 - rate) * float(squares @ x**2) / spread**2, 1e-300)
    p_value, count = float(stdtr(1e9, value / math.sqrt(floor))), round(weights.sum())
    absorbed = sum(len(np.unique(g)) - 1 for g in groups)
    for units in [*([] if showings.units is None else [showings.units]), *clusters]:
        own, moves = (np.bincount(units[among], weights * x * z) for z in (x, y - value * x))
        own, moves = own[own > 1e-12 * spread], moves[own > 1e-12 * spread]
        count = min(count, len(own))
        if len(own) < LEAST_UNITS or own.max() > 0.99 * spread:
            return Slope(value=value, units=len(own))
        variance = np.square(moves / (spread - own)).sum() * len(x) / max(len(x) - absorbed, 1)
        # A few units that carry most of the spread leave few degrees of freedom.
        freedom = min(len(own) - 2, spread**2 / float(own @ own) + 1)
        p_value = max(p_value, float(stdtr(freedom, value / math.sqrt(max(variance, 1e-300)))))
    return Slope(value=value, p_value=p_value, units=count)


def _within(values: Floats, weights: Floats, groups: list[Ints]) -> Floats:
    """Less their best fit by a sum of one effect for each grouping."""
    values = values - np.average(values, weights=weights)
    totals = [np.bincount(g, weights).clip(min=1e-300) for g in groups]
    for _ in range(_SWEEPS if len(groups) > 1 else 1):
        for codes, total in zip(groups, totals, strict=True):
            values = values - (np.bincount(codes, weights * values) / total)[codes]
    return values
