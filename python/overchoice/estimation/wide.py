"""Newton's method for more parameters than a square matrix can hold.

Each step is found by conjugate gradients, on products with the Hessian that take a pass over the
log each. SciPy's methods of this kind take no preconditioner, and with a good one a step needs only
a few passes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from overchoice._arrays import Bools, Floats
from overchoice._progress import announce_step
from overchoice.errors import InputError
from overchoice.estimation.newton import BLIND_STEPS, FLAT, SETTLED, Free, Maximum, Units
from overchoice.estimation.objective import Objective, Sum

_MOST_PASSES = 1_000
_PASSES_A_STEP = 60
_LONGEST_STEP = 4.0
_HALVINGS = 30
_NEAR = 0.5


class Outline:
    """A preconditioner: the information if each offer were bought independently of the others.

    It is exact between the dense columns and those of `block`, a category with one entry a row, so
    a feature that the category's constants could stand for slows nothing down.
    """

    def __init__(self, outline: Floats, bend: Floats, block: slice) -> None:
        self.block, self.width = block, outline.shape[1] - 1
        self.diagonal = (np.abs(outline[:, -1]) + bend).clip(min=1e-200)
        border, width = outline[block, :-1], self.width
        self.border = border / self.diagonal[block, None]
        corner = outline[:width, :-1] + np.diag(bend[:width]) - border.T @ self.border
        sizes = np.sqrt(self.diagonal[:width])
        values, vectors = np.linalg.eigh(corner / sizes / sizes[:, None])
        vectors /= sizes[:, None]
        self.corner = vectors / np.abs(values).clip(min=1e-11) @ vectors.T

    def solve(self, target: Floats) -> Floats:
        solution: Floats = target / self.diagonal
        if self.width:
            dense = self.corner @ (target[: self.width] - target[self.block] @ self.border)
            solution[: self.width] = dense
            solution[self.block] -= self.border @ dense
        return solution


class Point:
    """The penalized log-likelihood at some parameters, and its information there."""

    total: Sum

    def __init__(
        self, objective: Objective, parameters: Floats, block: slice, near: Point | None = None
    ) -> None:
        """The outline of a point that is `near` will do, and saves half of the pass."""
        self.objective, self.parameters, self.block = objective, parameters, block
        total = objective.sum(parameters, "outline" if near is None else "none")
        self.outlined_at: Floats = parameters if near is None else near.outlined_at
        if near is not None:
            total = replace(near.total, value=total.value, gradient=total.gradient)
        value, slope, self.bend = objective.penalty(parameters)
        self.total = replace(total, value=total.value - value, gradient=total.gradient - slope)
        self.is_finite = math.isfinite(total.value + total.gradient.sum() + total.curvature.sum())

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.total.curvature, self.bend, self.block)

    def moved(self, objective: Objective, parameters: Floats, scales: Floats) -> Point:
        is_near = np.abs((parameters - self.outlined_at) * scales).max() < _NEAR
        return Point(objective, parameters, self.block, self if is_near else None)

    def information_times(self, direction: Floats) -> Floats:
        return self.bend * direction - self.objective.times(self.parameters, direction, "hessian")

    def solve(
        self, target: Floats, moving: Bools, tolerance: float, passes: int = _MOST_PASSES
    ) -> tuple[Floats, bool]:
        """The inverse information times `target`, and whether it was positive and solved."""
        outline = self.outline
        solution, residual = np.zeros(len(target)), target * moving
        direction = outline.solve(residual) * moving
        first = size = float(residual @ direction)
        for done in range(passes):
            if size <= tolerance**2 * first:
                return solution, True
            product = self.information_times(direction) * moving
            if not (bend := float(direction @ product)) > 1e-13 * size:
                return solution if done else direction, False
            solution += size / bend * direction
            residual -= size / bend * product
            eased = outline.solve(residual) * moving
            last, size = size, float(residual @ eased)
            direction = eased + size / last * direction
        return solution, False


@dataclass
class WideClimb:
    """`newton.maximize`, for an objective whose widest category has the parameters `block`."""

    block: slice
    _last: Point | None = None

    def __call__(
        self,
        objective: Objective,
        start: Floats,
        free: Free,
        *,
        units: Units,
        max_iterations: int = 200,
        tolerance: float = SETTLED,
    ) -> Maximum:
        layout = objective.layout
        scales = np.append(units.scales, [1 / units.bounded.get(p, 1.0) for p in layout.bounded])
        moving = layout.vector(free.coefficients) > 0
        moving[[layout.at(parameter) for parameter in free.bounded]] = True
        point = (
            self._last.moved(objective, start, scales)
            if self._last
            else Point(objective, start, self.block)
        )
        moved, flat = np.ones(1), 0
        if not point.is_finite:
            raise InputError("the likelihood overflows; divide the largest columns by a constant")
        status: Literal["unbounded", "unfinished"] = "unfinished"
        for done in range(max_iterations + 1):
            announce_step(done, point.total.value)
            self._last = point
            # Far from the top, or on a ridge, a rough step does as well as an exact one.
            passes = _MOST_PASSES if moved.max() < 0.01 else _PASSES_A_STEP
            rough = np.abs(
                point.outline.solve(point.total.gradient * moving) * scales * moving
            ).max()
            share = np.clip(max(rough, 1e-3 * tolerance / (rough or 1)), 1e-3, 0.15)
            step, is_sound = _step(point, moving, float(share), passes)
            moved, gain = np.abs(step * scales), float(point.total.gradient @ step) / 2
            if is_sound and moved.max() < tolerance:
                end, value = _along(point, step, 1.0, scales), point.total.value + gain
                return Maximum(end, value, "converged", np.arange(0), done + 1, point.total)
            flat = flat + 1 if gain < FLAT * objective.weight else 0
            ahead = None
            if done < max_iterations and flat <= BLIND_STEPS:
                ahead = _line_search(point, step, scales)
            if ahead is None:
                status = "unbounded" if flat else status
                break
            point = ahead
        loose = np.argsort(-moved, kind="stable")[: np.count_nonzero(moved >= 0.05 * moved.max())]
        return Maximum(point.parameters, point.total.value, status, loose, done, point.total)


def _step(point: Point, moving: Bools, tolerance: float, passes: int) -> tuple[Floats, bool]:
    """Newton's step, holding any parameter that it would take below its bound of 0."""
    gradient, at_bound = point.total.gradient, point.parameters == 0
    at_bound[point.objective.layout.coefficients] = False
    moving = moving & ~(at_bound & (gradient <= 0))
    step, is_sound = point.solve(gradient, moving, tolerance, passes)
    if (held := at_bound & (step < 0)).any():
        return _step(point, moving & ~held, tolerance, passes)
    return step, is_sound


def _along(point: Point, step: Floats, length: float, scales: Floats) -> Floats:
    """A weight is the exp of its constant, so a long step in that overshoots, and is bent back."""
    layout, step = point.objective.layout, length * step
    constants = slice(point.total.curvature.shape[1] - 1, len(layout.terms))
    step[constants] = np.arcsinh(step[constants] * scales[constants]) / scales[constants]
    parameters = point.parameters + step
    for k in map(layout.at, layout.bounded):
        parameters[k] *= parameters[k] > 1e-12 * point.parameters[k]
    return parameters


def _line_search(point: Point, step: Floats, scales: Floats) -> Point | None:
    layout, dense = point.objective.layout, slice(point.total.curvature.shape[1] - 1)
    length = 1 / max(np.abs(step[dense] * scales[dense]).max(initial=0) / _LONGEST_STEP, 1)
    for parameter in layout.bounded:
        now, change = point.parameters[k := layout.at(parameter)], step[k]
        if change:
            room = now if change < 0 else 0.9 * (parameter.high - now)
            length = min(length, room / abs(change))
    for _ in range(_HALVINGS):
        ahead = point.moved(point.objective, _along(point, step, length, scales), scales)
        if ahead.is_finite and ahead.total.value > point.total.value * (1 + 1e-13):
            return ahead
        length /= 2
    return None
