"""One climb to a local maximum, by SciPy's trust-region Newton method.

SciPy sees coordinates that have no bounds and no units. Coefficients are whitened, so that the
scale of a feature changes nothing. A bounded parameter is a square, or with an upper bound a
squared sine: a maximum on the boundary becomes an ordinary one at zero.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy  # Which loads each of its parts at first use.

from overchoice._arrays import Floats, Ints
from overchoice._progress import announce_step
from overchoice.errors import InputError
from overchoice.estimation.layout import Bounded
from overchoice.estimation.objective import Objective, Sum

# A Newton step this small is taken unseen; the error after it is about its square.
SETTLED = 1e-5
# A Hessian from a point this near is used again, if the error that it brings is within _AGREEMENT.
_NEAR = 3e-3
_GUESSED = 0.1
# A climb ends within about this many standard errors of the peak.
_AGREEMENT = 1e-6
# A sample of some thousands of purchases foresees what a step leaves to about this share; or to
# the second beside a bounded parameter such as γ, whose curvature rests on few visits.
_SAMPLE_ERROR, _BOUNDED_SAMPLE_ERROR = 0.02, 0.2
# A gain this small, for each visit, is too close to rounding for a trust region to judge.
FLAT = 1e-11
_SINGULAR = 1e-13
_DAMPING = 1e-7
BLIND_STEPS = 4
_UNDER_HIGH = 1 - 1e-9
# Zero is a stationary point of a square, so a climb starts at least this far from it.
_OFF_BOUNDARY = 0.1


@dataclass(frozen=True)
class Units:
    basis: Any
    """A matrix, dense or sparse, that takes whitened coordinates to coefficients."""
    scales: Floats
    """How far a unit of each coefficient typically moves a utility."""
    bounded: Mapping[Bounded, float] = field(default_factory=dict)
    """The typical size of a parameter with no upper bound, if that is not 1."""


@dataclass(frozen=True)
class Free:
    """Which parameters move."""

    bounded: tuple[Bounded, ...] = ()
    coefficients: bool = True


@dataclass(frozen=True)
class Maximum:
    parameters: Floats
    value: float
    """With the penalty."""
    status: Literal["converged", "unbounded", "unfinished"]
    """Unbounded means that the likelihood has leveled off along a line that does not end."""
    loose: Ints
    """The parameters that move along that line, those that move most first."""
    iterations: int
    last: Sum
    """The last pass, which was within a tolerance of `parameters`."""


class _Climb:
    def __init__(
        self, objective: Objective, units: Units, free: Free, start: Floats, guess: Sum | None
    ) -> None:
        self.objective, self.units, self.start, self.guess = objective, units, start, guess
        self.width = len(objective.layout.terms) if free.coefficients else 0
        self.shapes = {objective.layout.at(parameter): parameter for parameter in free.bounded}
        self._points: dict[bytes, _Point] = {}

    def origin(self, margin: float) -> Floats:
        roots = (self._root(k) for k in self.shapes)
        return np.array([0.0] * self.width + [x if x > margin / 10 else margin for x in roots])

    def _unit(self, k: int) -> tuple[float, bool]:
        """Parameter `k` is this unit times a square: of its coordinate or, if True, of the sine."""
        parameter = self.shapes[k]
        if math.isfinite(parameter.high):
            return parameter.high * _UNDER_HIGH, True
        return self.units.bounded.get(parameter, 1.0), False

    def _root(self, k: int) -> float:
        unit, of_sine = self._unit(k)
        root = math.sqrt(self.start[k] / unit)
        return math.asin(min(root, 1)) if of_sine else root

    def shape(self, k: int, root: float) -> tuple[float, float, float]:
        """Parameter `k`, and its first two derivatives in its coordinate."""
        unit, of_sine = self._unit(k)
        if not of_sine:
            return unit * root**2, 2 * unit * root, 2 * unit
        return unit * math.sin(root) ** 2, unit * math.sin(2 * root), 2 * unit * math.cos(2 * root)

    def parameters(self, x: Floats) -> Floats:
        parameters = self.start.copy()
        if self.width:
            parameters[: self.width] += self.units.basis @ x[: self.width]
        for k, root in zip(self.shapes, x[self.width :], strict=True):
            parameters[k] = self.shape(k, root)[0] if abs(root) > SETTLED**2 else 0.0
        return parameters

    def _nearby(self, x: Floats) -> tuple[Sum | None, float]:
        """A Hessian that will do at `x`, which halves the pass, and how far off it may be."""
        if not self._points:
            return self.guess, 0.0 if self.guess is None else _GUESSED
        last = next(reversed(self._points.values()))
        distance = float(last.movement(x - last.x).max())
        if distance < _NEAR and not last.staleness and last.newton[1] > _NEAR / 10:
            return last.total, distance
        return None, 0.0

    def correction(self, point: _Point, step: Floats, sample: Objective) -> Floats:
        """What to add to `step` for the change in curvature that `sample` shows along it."""
        near = sample.penalized(self.parameters(point.x))
        far = sample.penalized(self.parameters(point.x + step), near)
        here, there = _Point(self, point.x, near, 0.0), _Point(self, point.x + step, far, 0.0)
        left = there.gradient - here.gradient - here.hessian @ step
        return np.linalg.solve(point.hessian, left) * (-self.objective.weight / sample.weight)

    def shortcut(self, first: _Point, sample: Objective) -> tuple[_Point, Floats | None]:
        """Corrected steps from `first`; with the last step to the peak, if it needs no checking."""
        step, least = first.newton
        if step is None or not least or first.movement(step).max() > 1:
            return first, None
        second = self.at(first.x + step + self.correction(first, step, sample))
        if not second.loss <= first.loss:
            return first, None
        step, least = second.newton
        if step is None or not least or (distance := second.movement(step).max()) > 5 * _NEAR:
            return second, None
        correction = self.correction(second, step, sample)
        errors = np.sqrt(np.diag(np.linalg.inv(second.hessian)) / self.objective.weight)
        has_bounded = len(step) > len(self.objective.layout.terms)
        unforeseen = _BOUNDED_SAMPLE_ERROR if has_bounded else _SAMPLE_ERROR
        if (abs(correction) * unforeseen < _AGREEMENT * errors).all():
            return second, step + correction
        x = second.x + step + correction
        total = self.objective.penalized(self.parameters(x), second.total)
        third = _Point(self, x, total, distance)
        if (step := third.newton[0]) is None or not third.loss <= second.loss:
            return second, None
        # The Hessian is the second point's, and is off by a few times the distance from there.
        return third, step if 5 * distance * (abs(step) / errors).max() < _AGREEMENT else None

    def at(self, x: Floats) -> _Point:
        """SciPy asks for the value and each derivative apart, and goes back after a bad step."""
        key = x.tobytes()
        point = self._points.pop(key, None)
        if point is None:
            nearby, distance = self._nearby(x)
            point = _Point(
                self, x.copy(), self.objective.penalized(self.parameters(x), nearby), distance
            )
        self._points = dict([*list(self._points.items())[-1:], (key, point)])
        return point


class _Point:
    """The loss for each visit at `x`, its derivatives, and Newton's step from there."""

    def __init__(self, climb: _Climb, x: Floats, total: Sum, staleness: float) -> None:
        self.total, self.staleness, self.weight = total, staleness, climb.objective.weight
        self.x, self.units, self.width, self.shapes = x, climb.units, climb.width, [*climb.shapes]
        width, basis = climb.width, climb.units.basis
        moving = [*range(width), *climb.shapes]
        gradient, hessian = total.gradient[moving], total.curvature[np.ix_(moving, moving)]
        with np.errstate(all="ignore"):
            if width:
                gradient[:width] = basis.T @ gradient[:width]
                hessian[:width] = basis.T @ hessian[:width]
                hessian[:, :width] = hessian[:, :width] @ basis
            for i, k in enumerate(climb.shapes, width):
                _, slope, bend = climb.shape(k, x[i])
                hessian[i] *= slope
                hessian[:, i] *= slope
                hessian[i, i] += bend * gradient[i]
                gradient[i] *= slope
            factor = -1 / climb.objective.weight
            hessian *= factor
            self.loss, self.gradient, self.hessian = (
                factor * total.value,
                factor * gradient,
                hessian,
            )
            if not np.isfinite(self.loss + np.square(gradient).sum() + np.square(hessian).sum()):
                self.loss, self.gradient, self.hessian = math.inf, np.ones(len(x)), np.eye(len(x))

    @cached_property
    def newton(self) -> tuple[Floats | None, float]:
        """The step, unless the loss bends down here, and about the least curvature; 0 if none."""
        for damping in (0, _DAMPING):
            damped = self.hessian + damping * np.eye(len(self.x)) if damping else self.hessian
            factor, failed = scipy.linalg.lapack.dpotrf(damped, lower=True)
            if not failed and (least := float(np.diag(factor).min()) ** 2) > _SINGULAR:
                step = scipy.linalg.cho_solve((factor, True), -self.gradient, check_finite=False)
                return step, 0.0 if damping else least
        return None, 0.0

    @property
    def gain(self) -> float:
        step = self.newton[0]
        return math.inf if step is None else -float(self.gradient @ step) / 2

    def movement(self, step: Floats) -> Floats:
        """How far `step` moves each parameter, in units of utility."""
        moved = np.zeros(len(self.total.gradient))
        if self.width:
            moved[: self.width] = self.units.scales * (self.units.basis @ step[: self.width])
        moved[self.shapes] = step[self.width :]
        return np.abs(moved)

    def settled(self, tolerance: float) -> bool:
        step, least = self.newton
        # Beside a ridge of equal likelihoods the step is short too, but there the curvature along
        # the ridge vanishes with the gradient.
        firm = not self.shapes or np.abs(self.gradient).max() < 1e3 * tolerance * least
        if step is None or not least or not firm:
            return False
        moved = self.movement(step).max()
        # A standard error is about 1/√weight in these units, and the tenth is a margin.
        allowed = 0.1 * _AGREEMENT / math.sqrt(self.weight) * tolerance / SETTLED
        return bool(moved < tolerance and moved * self.staleness < allowed)

    def loose(self) -> Ints:
        step, least = self.newton
        if step is None or not least:
            values, vectors = scipy.linalg.eigh(self.hessian)
            flat = vectors.T[values <= max(values[0], 100 * _SINGULAR)]
            moved = np.max([self.movement(vector) for vector in flat], axis=0)
        else:
            moved = self.movement(step)
        return np.argsort(-moved, kind="stable")[: np.count_nonzero(moved >= 0.05 * moved.max())]


def maximize(
    objective: Objective,
    start: Floats,
    free: Free | None = None,
    *,
    units: Units | None = None,
    max_iterations: int = 200,
    tolerance: float = SETTLED,
    sampled: tuple[Objective, Sum] | None = None,
) -> Maximum:
    """Climb from `start`. With `max_iterations=0`, only judge whether it is a maximum.

    By default every parameter moves, and has a typical size of 1. `sampled` is a sample of the
    log whose peak is `start`, and its last pass. Two passes over the whole are then mostly enough.
    """
    width = len(objective.layout.terms)
    units, free = (
        units or Units(np.eye(width), np.ones(width)),
        free or Free(objective.layout.bounded),
    )
    radius, guess = 1.0, None
    if sampled is not None:
        sample, last = sampled
        radius = 0.25
        guess = replace(last, curvature=objective.weight / sample.weight * last.curvature)
    climb = _Climb(objective, units, free, start, guess)
    point, iterations = climb.at(climb.origin(_OFF_BOUNDARY if max_iterations else 0.0)), 0

    if not math.isfinite(point.loss):
        raise InputError("the likelihood overflows; divide the largest columns by a constant")

    if sampled is not None and max_iterations > 2:
        (point, rest), iterations = climb.shortcut(point, sample), 2
        if rest is not None:
            peak, value = (
                climb.parameters(point.x + rest),
                (point.gain - point.loss) * objective.weight,
            )
            return Maximum(peak, value, "converged", np.arange(0), iterations, point.total)

    def stop_when_done(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        nonlocal point, iterations
        iterations += 1
        if not np.array_equal(intermediate_result.x, point.x):
            point = climb.at(intermediate_result.x)
        announce_step(iterations, point.total.value)
        if point.settled(tolerance) or point.gain < FLAT:
            raise StopIteration

    if max_iterations and not point.settled(tolerance) and point.gain >= FLAT:
        with np.errstate(all="ignore"):
            scipy.optimize.minimize(  # type: ignore[call-overload]
                lambda x: climb.at(x).loss,
                point.x,
                jac=lambda x: climb.at(x).gradient,
                hess=lambda x: climb.at(x).hessian,
                method="trust-exact",
                callback=stop_when_done,
                options={"gtol": 0.0, "maxiter": max_iterations, "initial_trust_radius": radius},
            )
    leveled = point.gain < FLAT
    for _ in range(BLIND_STEPS if leveled else 0):
        step, least = point.newton
        if step is None or not least or point.settled(tolerance):
            break
        ahead = climb.at(point.x + step)
        if ahead.loss > point.loss + FLAT:
            break
        point, iterations = ahead, iterations + 1

    x, loss, loose, step = point.x, point.loss, np.arange(0), point.newton[0]
    status: Literal["converged", "unbounded", "unfinished"] = "unfinished"
    if step is not None and point.settled(tolerance):
        x, loss, iterations, status = x + step, loss - point.gain, iterations + 1, "converged"
    elif leveled:
        status, loose = "unbounded", point.loose()
    value = -loss * objective.weight
    return Maximum(climb.parameters(x), value, status, loose, iterations, point.total)
