"""The logits' search where categories have many levels, with no matrix of their square."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import attrgetter

import numpy as np

from overchoice._arrays import Floats
from overchoice.estimation.logit import checks
from overchoice.estimation.logit.likelihood import OVERLOAD, LogitDesign, logit_layout
from overchoice.estimation.logit.penalties import column_scales
from overchoice.estimation.logit.pooling import purchases_by_column
from overchoice.estimation.logit.search import Estimator
from overchoice.estimation.newton import Free, Units
from overchoice.estimation.objective import Objective
from overchoice.estimation.wide import Point, WideClimb
from overchoice.formula.columns import Numbers
from overchoice.formula.encoding import Encoding
from overchoice.formula.matrix import Features
from overchoice.formula.offers import Visits
from overchoice.formula.terms import Formula

MOST_SQUARED_LEVELS = 200
"""Up to this many columns of categories, the whole Hessian is the faster way."""


def is_wide(encoding: Encoding) -> bool:
    return encoding.width - encoding.dense_width > MOST_SQUARED_LEVELS


def widest_span(encoding: Encoding) -> slice:
    categories = filter(attrgetter("is_sparse"), encoding.blocks)
    return encoding.span_of(max(categories, key=attrgetter("width")))


class WideEstimator(Estimator):
    @cached_property
    def climb(self) -> WideClimb:  # type: ignore[override]
        return WideClimb(widest_span(self.encoding))

    def _draw_sample(self, threads: int) -> None:
        """A sample would leave out most levels."""

    def _units(self, objective: Objective) -> Units:
        """Nothing is whitened, but the dense columns are checked as if they were."""
        scales, dense = column_scales(self.encoding, objective.parts), self.encoding.dense_width
        self.least_own_share = 1.0
        if any(block.coding and not block.is_sparse for block in self.encoding.blocks):
            ridge = np.broadcast_to(objective.ridge, self.layout.size)
            features = replace(
                objective,
                layout=replace(self.layout, terms=self.layout.terms[:dense]),
                parts=objective.parts.then(LogitDesign.without_categories),
                ridge=np.append(ridge[:dense], ridge[len(scales) :]),
                prior=None,
            )
            self._whitening(features, scales[:dense])
        return Units(None, scales, {OVERLOAD: 1 / self.odds})

    def _first_point(self) -> Floats:
        """Each constant of the widest category makes up for its purchases, as in a Poisson fit."""
        start, span = super()._first_point(), self.climb.block
        if not self.encoding.pooled:
            self._check_rank(start)
        bought = reduce(np.add, self.whole.parts.map(purchases_by_column))[span]
        if bought.any():
            expected = bought - self.whole.sum(start, "none").gradient[span]
            start[span] += np.log((bought + self.unit) / (expected.clip(min=0) + self.unit))
        return start

    def _check_rank(self, start: Floats) -> None:
        """A random direction is found again from its product with the information, but for any
        part of it that moves no utility.
        """
        own = [block for block in self.encoding.blocks if block.coding]
        if len(own) == 1 and self.encoding.intercept and self.encoding.is_indicator(own[0]):
            return
        point, moving = Point(self.whole, start, self.climb.block), self.layout.vector(1.0) > 0
        if not point.is_finite:
            return
        sizes = np.sqrt(point.outline.diagonal)
        drawn = np.random.default_rng(0).normal(size=len(start)) * moving / sizes
        found, is_solved = point.solve(point.information_times(drawn), moving, 1e-9)
        lost = np.abs(drawn - found) * sizes
        if is_solved and lost.max() > 1e-2:
            order = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost > 1e-4 * lost.max())]
            name, *others = self.encoding.names_at(order)
            raise checks.combination(name, others or ["nothing"])

    def _starts(self, mnl: Floats, free: Free) -> list[Floats]:
        """The best level, γ and share for the MNL's weights, which takes one number a visit."""
        if not self.level.any():
            return super()._starts(mnl, free)
        threads = self.whole.threads
        parts = self.whole.parts.keep(partial(_collapsed, parameters=mnl, threads=threads))
        encoding = Encoding(Formula.parse("offset(total)", "product"), {}, {}, {}, intercept=True)
        objective = Objective(
            logit_layout(encoding), LogitDesign.sum, parts, self.whole.weight, threads
        )
        tally = replace(self.tally, n_offers=self.tally.n_purchases + self.tally.n_no_purchases)
        level, *shape = Estimator(encoding, objective, tally, self.limit).joint(free).parameters
        start = mnl + level * self.level
        start[[self.overload, self.never_buy]] = shape
        return [start]


def _collapsed(design: LogitDesign, parameters: Floats, threads: int) -> LogitDesign:
    """Each visit that could leave, with one offer that weighs as much as all of its own."""
    visits, leaving = design.visits, design.probabilities(parameters, threads)[1]
    kept = (leaving > 0) & (leaving < 1)
    totals, count = np.log1p(-leaving[kept]) - np.log(leaving[kept]), int(kept.sum())
    weights = None if visits.weights is None else visits.weights[kept]
    one = Visits(np.arange(count + 1), visits.choices[kept].clip(max=0), weights, None, None, False)
    return LogitDesign(one, Features(count, [None], [], 0, Numbers([totals])), can_leave=True)
