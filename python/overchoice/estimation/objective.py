"""The log-likelihood of a whole log: a sum over its parts, less a ridge penalty."""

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

Curvature = Literal["none", "hessian", "scores"]


@dataclass
class Sum:
    """A log-likelihood and its derivatives, over some visits."""

    value: float
    gradient: Floats
    curvature: Floats
    """The Hessian, the weighted sum of each visit's score times itself, or nothing, as asked."""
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

    def sum(self, parameters: Floats, curvature: Curvature = "hessian") -> Sum:
        """The log-likelihood with its derivatives, and no penalty."""
        work = partial(
            self.kernel, parameters=parameters, curvature=curvature, threads=self.threads
        )
        return reduce(Sum.__add__, self.parts.map(work))

    def penalty(self, parameters: Floats) -> float:
        return float(np.sum(self.ridge * parameters**2)) / 2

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
