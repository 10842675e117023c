"""The penalized likelihood of latent classes, and L-BFGS on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from overchoice._arrays import Floats, Ints
from overchoice._progress import announce_step
from overchoice.data.partitioned.backends import Parts
from overchoice.estimation.logit.penalties import column_means, column_scales
from overchoice.estimation.logit.search import Estimator
from overchoice.estimation.logit.wide_search import is_wide
from overchoice.estimation.mixture.likelihood import Classes, Part

_LEAST_SHARE = 1e-9
_LARGEST_LOGIT = 15.0
# A class that is this many units of utility from the others is on its way to infinity.
_RUNAWAY = 8.0


@dataclass(frozen=True)
class Geometry:
    """What the MNL of a log says about the sizes of things."""

    information: Any
    """Of the coefficients: a matrix or, where they are many, its diagonal."""
    squares: Any
    """Likewise, of a unit penalty. Both are for the columns that `basis` makes."""
    basis: Any
    distance: Any
    """From a change in the coefficients to the changes in utility that a penalty squares."""
    center: Floats
    precision: Floats
    """With `center`, the MNL's own penalty as a quadratic, for the classes' mean."""
    level: Floats
    """Coefficients that add 1 to every utility, or zeros if there are none."""
    purchases: float
    visits: float
    odds: float
    unit: float
    shared: Ints
    """The coefficients that all classes have in common, which are those of the slots."""

    @classmethod
    def of(cls, estimator: Estimator) -> Geometry:
        encoding, objective, tally = estimator.encoding, estimator.whole, estimator.tally
        at, width = estimator.mnl.parameters, encoding.width
        parts = objective.parts
        slope, bend = (x[:width] for x in objective.penalty(at)[1:])
        if is_wide(encoding):
            information = objective.sum(at, "outline").curvature[:width, -1] + bend
        else:
            information = -objective.penalized(at).curvature[:width, :width]
        distance: Any = sparse.diags_array(column_scales(encoding, parts)).tolil()
        if encoding.intercept and not encoding.blocks[0].coding:
            # The intercept's row is the change in the mean utility, so that a feature's origin
            # does not matter.
            distance[0, : encoding.dense_width] = column_means(parts)[: encoding.dense_width]
        level: Any = estimator.level[:width]
        basis: Any = sparse.eye_array(width, format="csr")
        distance, squares = distance.tocsr(), distance.T @ distance
        if estimator.basis is not None:
            rest = sparse.eye_array(width - len(estimator.basis))
            basis, back = (
                sparse.block_diag([sparse.csr_array(x), rest], "csr")
                for x in (estimator.basis, np.linalg.inv(estimator.basis))
            )
            level, distance = basis @ level, distance @ back
        return cls(
            information,
            squares.diagonal() if is_wide(encoding) else squares.toarray(),
            basis,
            distance if is_wide(encoding) else distance.toarray(),
            at[:width] - slope / np.where(bend > 0, bend, 1),
            bend,
            level,
            tally.purchase_weight,
            tally.total_weight,
            estimator.odds,
            estimator.unit,
            encoding.slot_positions,
        )

    def tied(self, columns: Floats) -> Floats:
        """With one column a class, and each shared row at its mean. It works in place."""
        if len(self.shared):
            columns[self.shared] = columns[self.shared].mean(axis=1, keepdims=True)
        return columns

    def root(self, share: float, penalty: float) -> Any:
        """The inverse square root of this share of the information, with the penalty's."""
        total = share * self.information + penalty * self.squares
        if total.ndim == 1:
            return self.basis @ sparse.diags_array((total + 1e-100) ** -0.5)
        sizes = np.sqrt(np.diag(total).clip(min=1e-100))
        values, vectors = np.linalg.eigh(total / sizes / sizes[:, None])
        return self.basis @ (vectors / np.sqrt(values.clip(min=1e-10)) / sizes[:, None])


class Peak(NamedTuple):
    classes: Classes
    height: float
    converged: bool
    iterations: int


@dataclass(frozen=True)
class Landscape:
    """`count` classes. `overload` is None where each has its own γ."""

    geometry: Geometry
    count: int
    overload: float | None
    never_buy: bool
    penalty: float

    def cost(self, classes: Classes) -> tuple[float, Floats, Floats]:
        """The penalty, with its gradients as `Part.sum` gives them."""
        coefficients, slope = classes.parameters[:, :-1], np.zeros(classes.parameters.shape)
        mean = coefficients.sum(axis=0) / self.count
        pull = self.geometry.precision * (mean - self.geometry.center)
        value, slope[:, :-1] = pull @ (mean - self.geometry.center) / 2, pull / self.count
        by_shares = np.zeros(self.count + 1)
        if self.penalty and self.count > 1:
            apart = self.geometry.distance @ (coefficients - mean).T
            slope[:, :-1] += self.penalty * (self.geometry.distance.T @ apart).T
            # One more customer in each class keeps it from dying out.
            relative = classes.shares[:-1] * (self.count / (1 - classes.shares[-1]))
            value += self.penalty * np.vdot(apart, apart) / 2 - np.log(relative).sum()
            by_shares[:-1] = relative - 1
        return value, slope, by_shares

    def has_run_away(self, classes: Classes) -> bool:
        coefficients = classes.parameters[:, :-1]
        apart = self.geometry.distance @ (coefficients - coefficients.mean(axis=0)).T
        return bool(np.abs(apart).max() > _RUNAWAY)

    def start(
        self, logit: Floats, spread: float, random: np.random.Generator, idle: float = 0.02
    ) -> Classes:
        """Classes about `spread` units of utility from a logit's coefficients and γ.

        The share `idle` of those who bought nothing starts out as never buying.
        """
        geometry, width = self.geometry, len(logit) - 2
        noise = self._whitening @ random.normal(size=(width, self.count))
        noise *= spread / np.sqrt(np.square(geometry.distance @ noise).mean())
        noise = geometry.tied(noise - noise.mean(axis=1, keepdims=True))
        idle *= self.never_buy
        overload = logit[-2] if self.overload is None else self.overload
        parameters = np.column_stack(
            [
                logit[:-2] - math.log1p(-idle) * geometry.level + noise.T,
                np.full(self.count, overload),
            ]
        )
        never_buy = idle / (1 + geometry.odds)
        return Classes(
            parameters, np.append(np.full(self.count, (1 - never_buy) / self.count), never_buy)
        )

    @cached_property
    def _whitening(self) -> Any:
        return self.geometry.root(1 / self.count**1.5, self.penalty * (self.count > 1))

    def climb(
        self, likelihood: Callable[[Classes], Any], start: Classes, gain: float, max_iterations: int
    ) -> Peak:
        """Until a step adds less than `gain` to the log-likelihood."""
        geometry, count, whitening = self.geometry, self.count, self._whitening
        size = start.parameters.size
        # Coordinates: the coefficients' moves, each γ, the logits of the shares, the never-buy
        # share.
        spread = math.sqrt(geometry.purchases / (1 + geometry.odds))
        units = np.concatenate(
            [
                np.full(count, 1 / (spread * geometry.odds / count**0.75)),
                np.full(count, count / spread),
                [1 / (spread * (1 + geometry.odds))],
            ]
        )
        cut = size - count

        def classes_at(x: Floats) -> Classes:
            rest = x[cut:] * units
            parameters = start.parameters.copy()
            parameters[:, :-1] += geometry.tied(whitening @ x[:cut].reshape(-1, count)).T
            parameters[:, -1] = rest[:count]
            shares = np.exp(rest[count:])
            shares *= (1 - rest[-1]) / shares[:-1].sum()
            shares[-1] = rest[-1]
            return Classes(parameters, shares)

        def descent(x: Floats) -> tuple[float, Floats]:
            classes = classes_at(x)
            value, slope, members = likelihood(classes)
            cost, by_cost, by_shares = self.cost(classes)
            slope, members, shares = by_cost - slope, by_shares - members, classes.shares
            buyers = members[:-1].sum() / (1 - shares[-1])
            by_never = members[-1] / shares[-1] - buyers if self.never_buy else 0.0
            rest = np.concatenate([slope[:, -1], members[:-1] - buyers * shares[:-1], [by_never]])
            return cost - value, np.concatenate(
                [(whitening.T @ geometry.tied(slope[:, :-1].T)).ravel(), rest * units]
            )

        overloads = (0, np.inf) if self.overload is None else (self.overload, self.overload)
        never = (_LEAST_SHARE, 1 - 1e-6) if self.never_buy else (0, 0)
        limits = np.array(
            [overloads] * count + [(-_LARGEST_LOGIT, _LARGEST_LOGIT)] * count + [never]
        )
        logits = np.log(start.shares[:-1] / start.shares[:-1].max())
        rest = np.concatenate([start.parameters[:, -1], logits, start.shares[-1:]]).clip(*limits.T)
        first = np.append(np.zeros(cut), rest / units)
        found = bounded_descent(
            descent, first, limits.T / units, gain * geometry.unit, max_iterations
        )
        announce_step(found.nit, -found.fun)
        classes = classes_at(found.x)
        if classes.shares[-1] < 2 * _LEAST_SHARE:
            classes.shares[-1] = 0
            classes.shares[:] /= classes.shares.sum()
        return Peak(classes, -found.fun, found.status != 1, found.nit)


def bounded_descent(
    descent: Callable[[Floats], tuple[float, Floats]],
    first: Floats,
    limits: Floats,
    gain: float,
    steps: int,
) -> Any:
    """`limits` has the lower and the upper bounds of the last coordinates."""
    lower, upper = np.full(len(first), -np.inf), np.full(len(first), np.inf)
    lower[-limits.shape[1] :], upper[-limits.shape[1] :] = limits
    size = max(abs(descent(first)[0]), 1)
    options: Any = {
        "maxiter": steps,
        "maxfun": 2 * steps + 100,
        "ftol": gain / size,
        "gtol": 0,
        "maxcor": 15,
    }
    with np.errstate(all="ignore"):
        return optimize.minimize(
            descent,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(lower, upper),
            options=options,
        )


def summed(parts: Parts[Part], threads: int, classes: Classes) -> tuple[Any, ...]:
    """`Part.sum` over the parts."""
    return tuple(
        map(sum, zip(*parts.map(partial(Part.sum, classes=classes, threads=threads)), strict=True))
    )
