"""The logits' parameters, and their compiled likelihood on a part of a log."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._core import logit
from overchoice.data.partitioned.backends import Parts
from overchoice.estimation.layout import Bounded, Layout
from overchoice.estimation.logit.conditioning import in_basis
from overchoice.estimation.objective import Curvature, Objective, Sum, scaled
from overchoice.formula.columns import Numbers
from overchoice.formula.encoding import Encoding
from overchoice.formula.matrix import Design
from overchoice.formula.offers import Offers

OVERLOAD, NEVER_BUY = Bounded("overload"), Bounded("never_buy", high=1.0)

# Every nth visit could fall in step with a pattern in the log. So could a draw from a common seed,
# in a log that was simulated from the same one.
_SEED = 8_214_975_336
# Visits are drawn in runs, which are read from memory several times as fast as scattered ones.
_RUN = 8


def logit_layout(encoding: Encoding) -> Layout:
    """The kernel takes γ and the share whether or not they are fitted."""
    return Layout(encoding.names_at(np.arange(encoding.width)), (OVERLOAD, NEVER_BUY))


def free_parameters(model: str, *, never_buy: bool) -> tuple[Bounded, ...]:
    return (OVERLOAD,) * (model == "gmnl") + (NEVER_BUY,) * never_buy


class LogitDesign(Design):
    @classmethod
    def of(cls, offers: Offers, encoding: Encoding, basis: Floats | None = None) -> LogitDesign:
        design = encoding.design(offers)
        features = design.features if basis is None else in_basis(design.features, basis)
        return cls(design.visits, features, design.can_leave)

    def squared(self) -> LogitDesign:
        """With the square of each sampling weight."""
        visits = self.visits
        assert visits.weights is not None
        assert visits.sampling_weights is not None
        return replace(
            self, visits=replace(visits, weights=visits.weights * visits.sampling_weights)
        )

    def without_offset(self) -> LogitDesign:
        return replace(self, features=replace(self.features, offset=None))

    def without_categories(self) -> LogitDesign:
        return replace(self, features=replace(self.features, sparse=[], sparse_width=0))

    def with_level(self, level: float) -> LogitDesign:
        """With `level` added to every utility, and an outside option."""
        known = self.features.offset
        offset = np.full(self.features.height, level) + (0 if known is None else known.floats())
        return replace(
            self, features=replace(self.features, offset=Numbers([offset])), can_leave=True
        )

    def padded(self, parameters: Floats) -> Floats:
        """As `likelihood` takes them: an offset is its first column, with a coefficient of 1."""
        return parameters if self.features.offset is None else np.append(1.0, parameters)

    @cached_property
    def likelihood(self) -> logit.Likelihood:
        dense = [*filter(None, [self.features.offset]), *self.features.dense]
        return logit.Likelihood(
            self.visits.offsets,
            self.visits.choices,
            self.visits.weights,
            [[] if column is None else column.chunks for column in dense],
            self.features.sparse,
            self.features.sparse_width,
            self.can_leave,
            self.visits.forced,
            self.visits.shares,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "likelihood"}

    def sum(self, parameters: Floats, curvature: Curvature, threads: int) -> Sum:
        """Its span is that of log W, the weight on offer."""
        value, gradient, second, least, most = self.likelihood.sum(
            self.padded(parameters), curvature, threads
        )
        if self.features.offset is not None:
            gradient, second = gradient[1:], second[1:, 1:]
        return Sum(value, gradient, second, (least, most))

    def times(
        self, parameters: Floats, curvature: Curvature, direction: Floats, threads: int
    ) -> Floats:
        held = int(self.features.offset is not None)
        direction = np.append(0.0, direction) if held else direction
        return self.likelihood.multiply(self.padded(parameters), curvature, direction, threads)[
            held:
        ]

    def probabilities(self, parameters: Floats, threads: int) -> tuple[Floats, Floats]:
        """Of each offer, and of no purchase in each visit."""
        return self.likelihood.probabilities(self.padded(parameters), threads)


def sampled(objective: Objective, buyers: float, others: float, threads: int) -> Objective:
    """These shares of the visits that bought and of the others, held in this process.

    The others are weighted so that the sample stands for the share `buyers` of the log.
    """
    designs = list(objective.parts.map(partial(_sample, buyers=buyers, others=others)))
    weight, ridge = objective.weight * buyers, objective.ridge * buyers
    prior = objective.prior and scaled(objective.prior, buyers)
    parts = Parts.of(designs)
    return replace(objective, parts=parts, weight=weight, threads=threads, ridge=ridge, prior=prior)


def _sample(design: LogitDesign, buyers: float, others: float) -> LogitDesign:
    bought = design.visits.choices >= 0
    runs = np.random.default_rng(_SEED).random(len(bought) // _RUN + 1, dtype=np.float32)
    draws = runs.repeat(_RUN)[: len(bought)]
    picked = np.flatnonzero(draws < np.where(bought, buyers, others))
    sample = design.take(picked)
    weights = np.where(bought[picked], 1.0, buyers / others)
    if sample.visits.weights is not None:
        weights *= sample.visits.weights
    return replace(sample, visits=replace(sample.visits, weights=weights))
