"""Climbing a surface from several starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from overchoice._arrays import Floats
from overchoice._progress import announce_step
from overchoice.estimation.chains.surfaces import Surface

# L-BFGS stops once an iteration gains less than this much log-likelihood a visit. Every start is
# taken far enough to rank it, and only the best goes on.
_ROUGH, _FINE = 1e-7, 1e-12
# Coordinates suit the point that they were made at, so a long climb makes new ones in each round.
# On a ridge that rises without end, it stops once a whole round gains less than `_LEVEL` a visit.
_ROUND, _LEVEL = 300, 3e-6
_NUDGE = 0.03


@dataclass(frozen=True)
class Peak:
    parameters: Floats
    height: float
    converged: bool
    iterations: int


@dataclass(frozen=True)
class Search:
    """How to look for a maximum. `alpha` is None where α is estimated."""

    alpha: float | None
    alpha_unit: float
    """The α that takes about one from the log of a typical stop probability."""
    starts: int
    max_iterations: int

    def best_peak(
        self, surface: Surface, nested: Sequence[Floats], rng: np.random.Generator
    ) -> Peak:
        """The highest peak found from each `nested` point and from `starts` - 1 random ones.

        It is never lower than a nested point.
        """
        starts = [self._shaken(surface, point, _NUDGE, rng) for point in nested]
        starts += [self._shaken(surface, surface.anchor, 1.0, rng) for _ in range(self.starts - 1)]
        rough = [self._round(surface, _at(surface, start), _ROUGH) for start in starts]
        best = self._climb(surface, max(rough, key=_height))
        floor = max((_at(surface, point) for point in nested), key=_height)
        return self._climb(surface, floor) if floor.height > best.height else best

    def rough_peak(
        self, surface: Surface, near: Floats, strength: float, rng: np.random.Generator, gain: float
    ) -> Peak:
        """One round from a point shaken by `strength`, until a step gains under `gain` a visit."""
        return self._round(surface, _at(surface, self._shaken(surface, near, strength, rng)), gain)

    def _climb(self, surface: Surface, peak: Peak) -> Peak:
        while peak.iterations < self.max_iterations:
            last, peak = peak, self._round(surface, peak, _FINE)
            whole = peak.iterations - last.iterations == _ROUND
            if peak.converged or (whole and peak.height - last.height < _LEVEL * surface.visits):
                return replace(peak, converged=True)
        return replace(peak, converged=False)

    def _shaken(
        self, surface: Surface, point: Floats, strength: float, rng: np.random.Generator
    ) -> Floats:
        alpha = self.alpha
        if alpha is None:
            drawn = rng.exponential(max(point[-1], self.alpha_unit))
            alpha = (1 - strength) * point[-1] + strength * drawn
        return np.append(surface.shaken(point[:-1], strength, rng), alpha)

    def _round(self, surface: Surface, peak: Peak, tolerance: float) -> Peak:
        # The last coordinate is the root of α, which keeps α from going negative without a bound.
        start, parameters = peak.parameters, peak.parameters.copy()
        moves_alpha = self.alpha is None

        def descent(point: Floats) -> tuple[float, Floats]:
            parameters[:-1], pull_back = surface.values(point[:-1])
            if moves_alpha:
                parameters[-1] = self.alpha_unit * point[-1] ** 2
            evaluation = surface.kernel(parameters, True)
            height, gradient = evaluation.value, evaluation.gradient.copy()
            if surface.penalty:
                cost, by_values = surface.shrinkage(parameters[:-1])
                height -= cost
                gradient[:-1] -= by_values
            gradient[:-1] = pull_back(gradient[:-1])
            gradient[-1] *= 2 * self.alpha_unit * point[-1] * moves_alpha
            return -height / surface.visits, gradient / -surface.visits

        first = np.append(surface.coordinates(start), np.sqrt(start[-1] / self.alpha_unit))
        result = minimize(
            descent,
            first,
            jac=True,
            method="L-BFGS-B",
            options={
                "maxiter": min(_ROUND, self.max_iterations - peak.iterations),
                "ftol": tolerance,
                "gtol": 1e-9,
                "maxcor": 10 if tolerance == _ROUGH else 25,
            },
        )
        height = -descent(result.x)[0] * surface.visits
        announce_step(peak.iterations + result.nit, height)
        if not height > peak.height:
            parameters, height = start, peak.height
        # Status 2 is a line search that found nothing higher, which is what rounding does at a top.
        return Peak(parameters, height, result.status != 1, peak.iterations + result.nit)


def _at(surface: Surface, parameters: Floats) -> Peak:
    return Peak(parameters, surface.height(parameters), False, 0)


def _height(peak: Peak) -> float:
    return peak.height
