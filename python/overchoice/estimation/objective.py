"""The log-likelihood of a whole log: a sum over its parts, less a penalty."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Literal

import numpy as np

from overchoice._arrays import Floats
from overchoice.data.partitioned.backends import Parts
from overchoice.estimation.layout import Layout

Curvature = Literal["none", "hessian", "scores", "outline"]
Penalty = tuple[float, Floats, Floats]
"""Its value, and its first and second derivatives in each parameter."""


@dataclass
class Sum:
    """A log-likelihood and its derivatives, over some visits."""

    value: float
    gradient: Floats
    curvature: Floats
    """The Hessian, the weighted sum of each visit's score times itself, an outline (see
    `wide.Outline`) or nothing, as asked."""
    span: tuple[float, float] = (math.inf, -math.inf)
    """The least and the greatest, over the visits, of whatever the family keeps track of."""

    def __add__(self, other: Sum) -> Sum:
        return Sum(
            self.value + other.value,
            self.gradient + other.gradient,
            self.curvature + other.curvature,
            (min(self.span[0], other.span[0]), max(self.span[1], other.span[1])),
        )


@dataclass(frozen=True)
class Objective:
    layout: Layout
    kernel: Callable[..., Sum]
    """Takes a part, `parameters`, `curvature` and `threads`."""
    parts: Parts[Any]
    weight: float
    """The total weight of the visits, or about that for a sample."""
    threads: int = 1
    ridge: Floats | float = 0.0
    """For each parameter, the second derivative of its penalty."""
    prior: Callable[[Floats], Penalty] | None = None
    """A further penalty, which is a sum over the parameters."""
    multiplier: Callable[..., Floats] | None = None
    """As `kernel`, but it takes a `direction` too, and gives the curvature times that."""

    def sum(self, parameters: Floats, curvature: Curvature = "hessian") -> Sum:
        """The log-likelihood with its derivatives, and no penalty."""
        work = partial(
            self.kernel, parameters=parameters, curvature=curvature, threads=self.threads
        )
        return reduce(Sum.__add__, self.parts.map(work))

    def times(self, parameters: Floats, direction: Floats, curvature: Curvature) -> Floats:
        assert self.multiplier is not None
        asked = {"parameters": parameters, "curvature": curvature, "direction": direction}
        work = partial(self.multiplier, threads=self.threads, **asked)
        return reduce(np.add, self.parts.map(work))

    def penalty(self, parameters: Floats) -> Penalty:
        value, slope, bend = (0.0, 0.0, 0.0) if self.prior is None else self.prior(parameters)
        pull = self.ridge * parameters
        bends = np.broadcast_to(bend + self.ridge, parameters.shape)
        return value + float(pull @ parameters) / 2, slope + pull, bends

    def penalized(self, parameters: Floats, nearby: Sum | None = None) -> Sum:
        """With the penalty. The Hessian of a `nearby` point saves half of the pass."""
        total = self.sum(parameters, "hessian" if nearby is None else "none")
        value, slope, bend = self.penalty(parameters)
        if nearby is None:
            total.curvature[np.diag_indices(len(parameters))] -= bend
        return replace(nearby or total, value=total.value - value, gradient=total.gradient - slope)


def scaled(prior: Callable[[Floats], Penalty], factor: float) -> Callable[[Floats], Penalty]:
    """`prior` for a sample that is this share of the log."""

    def penalty(parameters: Floats) -> Penalty:
        value, slope, bend = prior(parameters)
        return factor * value, factor * slope, factor * bend

    return penalty
