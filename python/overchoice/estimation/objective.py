"""The log-likelihood of a whole log: a sum over its parts, less a ridge penalty."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from overchoice._arrays import Floats
from overchoice.data.partitioned.backends import Parts
from overchoice.formula.matrix import Design

OVERLOAD, NEVER_BUY = -2, -1
"""Where γ and the never-buy share are among the parameters, which begin with the coefficients."""

# Every nth visit could fall in step with a pattern in the log. So could a draw from a common seed,
# in a log that was simulated from the same one.
_SEED = 8_214_975_336
# Visits are drawn in runs, which are read from memory several times as fast as scattered ones.
_RUN = 8

Curvature = Literal["none", "hessian", "scores"]


@dataclass
class Sum:
    value: float
    gradient: Floats
    curvature: Floats
    min_log_weight: float
    max_log_weight: float

    @property
    def weight_spread(self) -> float:
        return self.max_log_weight - self.min_log_weight


def _part_sum(design: Design, parameters: Floats, curvature: Curvature, threads: int) -> Sum:
    return Sum(*design.likelihood.sum(parameters, curvature, threads))


def _sample(design: Design, buyers: float, others: float) -> Design:
    bought = design.visits.choices >= 0
    runs = np.random.default_rng(_SEED).random(len(bought) // _RUN + 1, dtype=np.float32)
    draws = runs.repeat(_RUN)[: len(bought)]
    picked = np.flatnonzero(draws < np.where(bought, buyers, others))
    sample = design.take(picked)
    weights = np.where(bought[picked], 1.0, buyers / others)
    if sample.visits.weights is not None:
        weights *= sample.visits.weights
    return replace(sample, visits=replace(sample.visits, weights=weights))


@dataclass(frozen=True)
class Objective:
    parts: Parts[Design]
    threads: int
    weight: float
    """The total weight of the visits, or about that for a sample."""
    ridge: Floats
    """For each parameter, the second derivative of its penalty."""

    def sum(self, parameters: Floats, curvature: Curvature = "hessian") -> Sum:
        """The log-likelihood with its derivatives, and no penalty."""
        work = partial(_part_sum, parameters=parameters, curvature=curvature, threads=self.threads)
        results = self.parts.map(work)
        total = next(results)
        for part in results:
            total = Sum(
                total.value + part.value,
                total.gradient + part.gradient,
                total.curvature + part.curvature,
                min(total.min_log_weight, part.min_log_weight),
                max(total.max_log_weight, part.max_log_weight),
            )
        return total

    def penalty(self, parameters: Floats) -> float:
        return float(self.ridge @ parameters**2) / 2

    def penalized(self, parameters: Floats, nearby: Sum | None = None) -> Sum:
        """With the penalty. The Hessian of a `nearby` point saves half of the pass."""
        total = self.sum(parameters, "hessian" if nearby is None else "none")
        if nearby is None:
            total.curvature[np.diag_indices(len(parameters))] -= self.ridge
        return replace(
            nearby or total,
            value=total.value - self.penalty(parameters),
            gradient=total.gradient - self.ridge * parameters,
        )

    def sample(self, buyers: float, others: float, threads: int) -> Objective:
        """These shares of the visits that bought and of the others, held in this process.

        The others are weighted so that the sample stands for the share `buyers` of the log.
        """
        designs = list(self.parts.map(partial(_sample, buyers=buyers, others=others)))
        return Objective(Parts.of(designs), threads, self.weight * buyers, self.ridge * buyers)
