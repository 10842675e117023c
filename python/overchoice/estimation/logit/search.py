"""Maximum likelihood for the MNL and the generalized MNL, on a log in any number of parts.

The MNL comes first, since it is concave and every other fit starts from it. On a long log each
search is run on a sample, which leaves a few Newton steps for the whole.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg, sparse

from overchoice._arrays import Floats
from overchoice.estimation.logit import checks
from overchoice.estimation.logit.likelihood import (
    NEVER_BUY,
    OVERLOAD,
    LogitDesign,
    sampled,
)
from overchoice.estimation.logit.penalties import column_scales
from overchoice.estimation.logit.pooling import Prior
from overchoice.estimation.newton import Free, Maximum, Units, maximize
from overchoice.estimation.objective import Objective, scaled
from overchoice.formula.encoding import Encoding
from overchoice.formula.tally import Tally

# A sample has this many purchases, if it can do so within the limit on its feature values.
_SAMPLE_PURCHASES = 4_000
_OTHERS_A_PURCHASE = 4
_SAMPLE_VALUES = 30_000_000
_SAMPLE_TOLERANCE, _SCOUT_TOLERANCE = 1e-2, 5e-2
_SCOUTS = 0.25
# A peak of the sample's likelihood that is this far under the best one is not followed up.
_RIVAL_GAP = 8.0
_DECISIVE = 50.0
_MAX_WHITENED = 300
# The likelihood can peak with a typical visit on either side of W = 1/γ, so searches start with
# γW at each of these.
_STARTS = (0.1, 1.0, 3.0)


@dataclass(frozen=True)
class Estimate:
    best: Maximum
    path: list[Maximum]
    """The MNL and then each round, under `method="alternating"`."""
    evidence: float
    """The height of the peak under the MNL's prior, on which all the logits can be compared."""


class Estimator:
    climb: Callable[..., Maximum] = staticmethod(maximize)

    def __init__(
        self,
        encoding: Encoding,
        objective: Objective,
        tally: Tally,
        limit: int,
        basis: Floats | None = None,
        *,
        may_sample: bool = True,
    ) -> None:
        """`basis` is that of the objective's first columns, if they are not the formula's."""
        threads, self.basis = objective.threads, basis
        self.encoding, self.whole, self.tally, self.limit = encoding, objective, tally, limit
        self.odds = tally.purchase_weight / (tally.no_purchase_weight or tally.purchase_weight)
        self.unit = tally.total_weight / tally.n_visits
        self.layout = layout = objective.layout
        self.overload, self.never_buy = layout.at(OVERLOAD), layout.at(NEVER_BUY)
        self.level = layout.vector()
        """Adding this to the parameters adds 1 to every utility, if the formula allows."""
        for block in encoding.blocks:
            full = not any(reduced for _, reduced in block.coding)
            pooled = encoding.pooled and block.is_sparse
            if full and encoding.is_indicator(block) and not (block.relative or pooled):
                self.level[encoding.span_of(block)] = 1

        if basis is not None:
            self.level[: len(basis)] = linalg.solve_triangular(basis, self.level[: len(basis)])
        self.sample = self._draw_sample(threads) if may_sample else None
        units = None if self.sample is None else self._units(self.sample)
        if self.sample is None or units is None:
            self.sample = None
            units = self._units(objective)
        else:
            # A faint ridge keeps a rare category that the sample never chose from running away.
            bought = self.sample.weight * tally.purchase_weight / tally.total_weight
            faint = layout.vector(1e-6 * bought * units.scales**2)
            self.sample = replace(self.sample, ridge=self.sample.ridge + faint)
        assert units is not None
        self.units, self._peaks = units, dict[Free, Maximum]()
        self.start = self._first_point()
        if objective.prior is not None:
            self.start = self._learn(self.start, Free())
            assert isinstance(self.whole.prior, Prior)
            self.pooled_count = self.whole.prior.degrees_of_freedom(self.start).sum()
            """How many parameters the pooled constants are worth."""

    def _first_point(self) -> Floats:
        size = self.tally.n_offers / (self.tally.n_purchases + self.tally.n_no_purchases)
        level = math.log(self.odds / size)
        if self.encoding.formula.offsets:
            span = (self.sample or self.whole).sum(self.layout.vector(), "outline").span
            level = math.log(self.odds) - sum(span) / 2
        return self.level * level + 0.0

    def _learn(self, start: Floats, free: Free) -> Floats:
        """Set the prior's spreads, and return about the peak under them."""
        prior = self.whole.prior
        assert isinstance(prior, Prior)
        prior = prior.gauged(partial(self.whole.times, start, curvature="hessian"), len(start))

        def climb(prior: Prior, start: Floats) -> Floats:
            rough = partial(self.climb, max_iterations=min(self.limit, 30), tolerance=0.3)
            return rough(replace(self.whole, prior=prior), start, free, units=self.units).parameters

        prior, start = prior.learned(climb, start)
        self.whole = replace(self.whole, prior=prior)
        if self.sample is not None:
            share = self.sample.weight / self.whole.weight
            self.sample = replace(self.sample, prior=scaled(prior, share))
        return start

    def _draw_sample(self, threads: int) -> Objective | None:
        """Where purchases are rare, most of the log's information is in them."""
        tally, wanted = self.tally, max(_SAMPLE_PURCHASES, 100 * self.encoding.width)
        bought, left = tally.n_purchases, tally.n_no_purchases
        buyers = min(1, max(wanted / bought, wanted / 10 / left if left else 0))
        others = min(buyers, _OTHERS_A_PURCHASE * wanted / max(left, 1))
        share = (buyers * bought + others * left) / (bought + left)
        cut = min(1, _SAMPLE_VALUES / (share * tally.n_offers * len(self.encoding.blocks)))
        return (
            sampled(self.whole, cut * buyers, cut * others, threads)
            if cut * share <= 0.25
            else None
        )

    def _units(self, objective: Objective) -> Units | None:
        """Whiten by the information at zero. A sample that lacks full rank gives None."""
        return self._whitening(objective, column_scales(self.encoding, objective.parts))

    def _whitening(self, objective: Objective, scales: Floats) -> Units | None:
        if self.encoding.formula.offsets:  # A large one would leave no information at zero.
            objective = replace(objective, parts=objective.parts.then(LogitDesign.without_offset))
        zero, terms = objective.layout.vector(), objective.layout.coefficients
        information = -objective.penalized(zero).curvature[terms, terms] / objective.weight
        squares = np.diag(information)
        if not self.encoding.intercept:
            # Within visits a constant column leaves only rounding, so size it with the exit open.
            opened = replace(
                objective, parts=objective.parts.then(partial(replace, can_leave=True))
            )
            squares = -np.diag(opened.penalized(zero).curvature)[terms] / objective.weight
        checks.check_magnitudes(self.encoding, squares)
        sizes = np.sqrt(squares.clip(0))
        factor, column = checks.cholesky(information, sizes)
        if column is not None:
            if self.sample is not None:
                return None
            raise checks.collinear(self.encoding, information, sizes, column)
        self.least_own_share = float(np.diag(factor).min()) ** 2
        """The least share of a column's sum of squares that the columns before it leave."""
        if len(sizes) > _MAX_WHITENED:
            return Units(sparse.diags_array(1 / sizes).tocsr(), scales, {OVERLOAD: 1 / self.odds})
        inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
        return Units(inverse.T / sizes[:, None], scales, {OVERLOAD: 1 / self.odds})

    def _search(self, free: Free, starts: list[Floats]) -> list[Maximum]:
        """The peaks that `starts` lead to: on the sample if there is one, and then roughly."""
        climb = partial(self.climb, units=self.units, free=free, max_iterations=self.limit)
        if self.sample is None:
            return [climb(self.whole, start=start) for start in starts]
        rough = partial(climb, tolerance=_SAMPLE_TOLERANCE)
        if len(starts) > 1:
            # Far starts take many steps and mostly meet, so they set out on less still.
            scouts = sampled(self.sample, _SCOUTS, _SCOUTS, self.sample.threads)
            peaks = self._rivals(
                [rough(scouts, start=start, tolerance=_SCOUT_TOLERANCE) for start in starts]
            )
            starts = [peak.parameters for peak in peaks]
        return [rough(self.sample, start=start) for start in starts]

    def _finish(self, free: Free, peaks: list[Maximum]) -> Maximum:
        """The highest peak of the whole log's likelihood; the first one in a tie."""
        if self.sample is None:
            return self._highest(peaks)
        climb = partial(
            maximize, self.whole, free=free, units=self.units, max_iterations=self.limit
        )
        sample, rivals = self.sample, self._rivals(peaks)
        return self._highest([climb(one.parameters, sampled=(sample, one.last)) for one in rivals])

    def _rivals(self, peaks: list[Maximum]) -> list[Maximum]:
        """The distinct peaks of the sample that could be the highest on the whole log."""
        rivals: list[Maximum] = []
        for peak in sorted(peaks, key=lambda peak: -peak.value):
            close = not rivals or peak.value > rivals[0].value - _RIVAL_GAP * self.unit
            if close and all(self._is_apart(peak, other) for other in rivals):
                rivals.append(peak)
        return rivals

    def _is_apart(self, peak: Maximum, higher: Maximum) -> bool:
        """False if a rough search merely stopped short, on the side of the `higher` peak."""
        step = peak.parameters - higher.parameters
        expected_drop = -float(step @ higher.last.curvature @ step) / 2
        level = higher.value - peak.value <= 0.01 * self.unit
        return not level and not 0 <= expected_drop <= _RIVAL_GAP * self.unit

    def _highest(self, peaks: list[Maximum]) -> Maximum:
        top = max(peak.value for peak in peaks) - 1e-10 * self.whole.weight
        level = [peak for peak in peaks if peak.value >= top]
        return min(level, key=lambda peak: peak.status == "unfinished")

    @cached_property
    def _rough_mnl(self) -> Maximum:
        return self._search(Free(), [self.start])[0]

    @cached_property
    def mnl(self) -> Maximum:
        mnl = self._finish(Free(), [self._rough_mnl])
        checks.check_separation(self.encoding, self.layout, mnl)
        return mnl

    def _starts(self, mnl: Floats, free: Free) -> list[Floats]:
        """Points that keep the MNL's odds of a purchase for a typical visit."""
        share = 0.5 / (1 + self.odds) if NEVER_BUY in free.bounded else 0.0
        odds = 2 * self.odds if NEVER_BUY in free.bounded else self.odds
        starts = []
        for crowding in _STARTS if OVERLOAD in free.bounded else (0.0,):
            start = mnl + self.level * (crowding + math.log(odds / self.odds))
            weight = odds * math.exp(crowding) if self.level.any() else self.odds
            start[self.overload], start[self.never_buy] = crowding / weight, share
            starts.append(start)
        return starts

    def joint(self, free: Free, *, thorough: bool = True) -> Maximum:
        """The best of several searches, and never worse than a model that this one contains.

        Unless `thorough`, a search for both γ and the share starts only from the better of those.
        """
        if free not in self._peaks:
            self._peaks[free] = self._joint(free, thorough)
        return self._peaks[free]

    def _joint(self, free: Free, thorough: bool) -> Maximum:
        is_nested = len(free.bounded) == 1
        starts = self._starts(self._rough_mnl.parameters, free) if thorough or is_nested else []
        if not is_nested:
            nested = [self.joint(Free((parameter,))) for parameter in free.bounded]
            starts += [
                peak.parameters for peak in (nested if thorough else [self._highest(nested)])
            ]
            return self._above(
                self._finish(free, self._search(free, starts)), self._highest(nested)
            )
        peaks = self._search(free, starts)
        if self.sample is None:
            return self._above(self._finish(free, peaks), self.mnl)
        # Where the sample leaves no doubt, the MNL of the whole log is not needed.
        if max(peak.value for peak in peaks) > self._rough_mnl.value + 2 * _RIVAL_GAP * self.unit:
            best = self._finish(free, peaks)
            return best if best.status == "converged" else self._above(best, self.mnl)
        shape = self.layout.at(*free.bounded)
        if self.mnl.last.gradient[shape] < 0:
            # The MNL is a peak too, and the one that searches which ended beside it would reach.
            peaks = [peak for peak in peaks if not self._is_beside_mnl(peak)]
        return self._above(self._finish(free, peaks), self.mnl) if peaks else self.mnl

    def _is_beside_mnl(self, peak: Maximum) -> bool:
        return bool(
            max(peak.parameters[self.overload] * self.odds, peak.parameters[self.never_buy]) < 0.1
        )

    def _above(self, best: Maximum, floor: Maximum) -> Maximum:
        """`best`, unless `floor`, the fit of a model that it contains, is as good."""
        if best.status == "unfinished":
            return replace(max(best, floor, key=lambda peak: peak.value), status="unfinished")
        # In a tie the simpler model wins, which puts a parameter on its boundary exactly. A tie
        # with a point well inside is another matter: the log cannot tell the two apart.
        inside = (
            min(best.parameters[self.overload] * self.odds, best.parameters[self.never_buy]) > 0.01
        )
        return self._highest([best, floor] if inside else [floor, best])

    def alternating(self, free: Free) -> list[Maximum]:
        """The paper's Algorithm 1: the best γ for the coefficients, then the reverse, and again."""
        climb = partial(self.climb, self.whole, units=self.units, max_iterations=100)
        path = [self.mnl]
        for done in range(1, self.limit + 1):
            shaped = climb(path[-1].parameters, replace(free, coefficients=False))
            turned = climb(shaped.parameters, Free())
            # Small rounds do not prove the end near, but a small step in all parameters does.
            judged = climb(turned.parameters, free, max_iterations=0, tolerance=1e-4)
            path.append(replace(judged, iterations=done))
            if judged.status != "unfinished":
                break
        return path

    def run(self, free: Free, method: str) -> Estimate:
        if free == Free():
            return Estimate(self.mnl, [], self.mnl.value)
        if self.sample is None or np.ptp(self._rough_mnl.last.span) < 1e-6:
            checks.check_assortments(self.mnl, free)
        if method == "alternating":
            path = self.alternating(free)
            return Estimate(path[-1], path, path[-1].value)
        best = self.joint(free)
        if self.whole.prior is None or best.value < self.mnl.value + _DECISIVE * self.unit:
            return Estimate(best, [], best.value)
        # The MNL is plainly wrong, and so may its spreads be.
        start = self._learn(best.parameters, free)
        again = self.climb(self.whole, start, free, units=self.units, max_iterations=self.limit)
        return Estimate(again, [], best.value)
