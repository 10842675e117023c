"""The errors of latent classes, from differences of the kernel's exact gradient.

The shares are taken relative to their sum, and the errors mapped back to those that sum to 1.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from overchoice._arrays import Codes, Floats, Ints
from overchoice._messages import say
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError
from overchoice.estimation.covariance import Sandwich, summing
from overchoice.estimation.layout import Bounded, Layout
from overchoice.estimation.mixture.likelihood import Classes, Part, flattened, unflattened
from overchoice.estimation.mixture.search import Landscape
from overchoice.estimation.objective import Curvature, Objective, Penalty, Sum
from overchoice.estimation.prepared import Prepared
from overchoice.formula.encoding import Encoding

MOST_PARAMETERS = 1_000
_STEP = 1e-5


@dataclass(frozen=True)
class _Differences:
    count: int
    steps: Floats
    """One a parameter; zero for one that is held, or on its boundary."""
    shared: Ints

    def classes(self, at: Floats) -> Classes:
        return unflattened(at, self.count, self.shared)

    def __call__(self, function: Callable[[Floats], Floats], at: Floats) -> Floats:
        """The Jacobian, with one column a parameter."""
        columns = np.zeros((len(function(at)), len(at)))
        for k in np.flatnonzero(self.steps):
            step = np.where(np.arange(len(at)) == k, self.steps[k], 0)
            columns[:, k] = (function(at + step) - function(at - step)) / (2 * self.steps[k])
        return columns

    def gradient(self, function: Callable[[Classes], Any], at: Floats) -> Floats:
        """Of a function that answers as `Part.sum` does."""
        classes = self.classes(at)
        _, slope, members = function(classes)
        slope[0, self.shared] = slope[:, self.shared].sum(axis=0)
        by_shares = members / classes.shares.clip(min=1e-300) - members.sum()
        total = at[-2 * self.count - 1 : -self.count - 1].sum() + at[-1]
        return flattened(slope, by_shares / total) * (self.steps > 0)

    def hessian(self, function: Callable[[Classes], Any], at: Floats) -> Floats:
        matrix = self(partial(self.gradient, function), at)
        return np.asarray(matrix + matrix.T) / 2

    def scores(self, part: Part, at: Floats, threads: int, units: Ints) -> Floats:
        """Of these cells or customers."""

        def logs(vector: Floats) -> Floats:
            detail = part.detail(self.classes(vector), threads)[units]
            return np.log(detail) if detail.ndim == 1 else detail[:, 0]

        return self(logs, at)

    def kernel(self, part: Part, parameters: Floats, curvature: Curvature, threads: int) -> Sum:
        function = partial(part.sum, threads=threads)
        if curvature == "scores":
            units = np.flatnonzero(part.unit_weights)
            scores = self.scores(part, parameters, threads, units)
            second = scores.T * part.unit_weights[units] @ scores
        else:
            second = self.hessian(function, parameters)
        value = function(self.classes(parameters))[0]
        return Sum(value, self.gradient(function, parameters), second)


@dataclass(frozen=True, kw_only=True)
class _Penalized(Objective):
    landscape: Landscape
    differences: _Differences

    def penalty(self, parameters: Floats) -> Penalty:
        cost = self.landscape.cost(self.differences.classes(parameters))[0]
        return cost, self.differences.gradient(self.landscape.cost, parameters), 0 * parameters

    def penalized(self, parameters: Floats, nearby: Sum | None = None) -> Sum:
        total, count = super().penalized(parameters), self.landscape.count
        total.curvature -= self.differences.hessian(self.landscape.cost, parameters)
        # The sum of the shares changes nothing, so any curvature in it will do.
        summed = _is_share(len(parameters), count) * (self.differences.steps > 0)
        total.curvature -= self.weight * np.outer(summed, summed)
        return total


def _is_share(size: int, count: int) -> Floats:
    return flattened(np.zeros((count, (size - 1) // count - 1)), np.ones(count + 1))


def _cluster_scores(
    log: ChoiceLog,
    clusters: Codes,
    count: int,
    *,
    encoding: Encoding,
    customer: str | None,
    differences: _Differences,
    at: Floats,
    threads: int,
) -> Floats:
    part, cells = Part.of(log, encoding, customer)
    if customer is None:
        units, of_visits = np.unique(cells, return_inverse=True)
        by_cluster = summing(clusters, count, log.weights) @ summing(of_visits, len(units)).T
        return np.asarray(by_cluster @ differences.scores(part, at, threads, units))
    owners: dict[Hashable, int] = {}
    for label, cluster in zip(log.visit_values(customer), clusters.tolist(), strict=True):
        if owners.setdefault(label, cluster) != cluster:
            raise InputError(f"customer {label!r} is in several clusters; each must be in one")
    part = part.by_customer()
    groups = [owners[label] for label in part.customers[part.customer_starts]]
    scores = differences.scores(part, at, threads, np.arange(len(groups)))
    return np.asarray(summing(groups, count, part.unit_weights) @ scores)


@dataclass(frozen=True, kw_only=True)
class _PanelSandwich(Sandwich):
    customer: str | None

    def _clustering(self, kind: str, cluster: object) -> object:
        if self.customer is None:
            return super()._clustering(kind, cluster)
        if cluster is not None and len(self.objective.parts) > 1:
            raise InputError(
                say(
                    'for a panel that is read in parts, `kind="robust"` clusters by customer; '
                    "leave `cluster` out"
                )
            )
        return cluster


def latent_errors(
    prepared: Prepared,
    encoding: Encoding,
    parts: Parts[Part],
    landscape: Landscape,
    classes: Classes,
    positions: Ints,
    customer: str | None,
    threads: int,
) -> Sandwich:
    """Of the vector's entries at `positions`."""
    count, geometry, tally = landscape.count, landscape.geometry, prepared.survey.tally
    at, is_share = flattened(*classes), _is_share(classes.parameters.size + count + 1, count)
    sizes = np.sqrt((geometry.distance * geometry.distance).sum(axis=0))
    scales = np.tile(1 / sizes, (count, 1))
    scales[1:, geometry.shared] = 0
    steps = _STEP * flattened(
        np.column_stack(
            [
                scales,
                classes.parameters[:, -1] * (landscape.overload is None),
            ]
        ),
        classes.shares,
    )
    differences = _Differences(count, steps, geometry.shared)
    bounded = tuple(Bounded(str(k)) for k in range(count + 1))
    objective = _Penalized(
        Layout([""] * (len(at) - len(bounded)), bounded),
        differences.kernel,
        parts,
        tally.total_weight,
        threads,
        landscape=landscape,
        differences=differences,
    )
    relative = np.eye(len(at)) - np.outer(at * is_share, is_share)
    scores = partial(
        _cluster_scores,
        encoding=encoding,
        customer=customer,
        differences=differences,
        at=at,
        threads=threads,
    )
    return _PanelSandwich(
        objective,
        at,
        positions,
        tally.n_visits,
        lambda extra: prepared.logs([*extra, *filter(None, [customer])]),
        scores,
        squared=parts.then(Part.squared) if tally.is_sampled else None,
        mix=sparse.csr_array(relative[np.ix_(positions, positions)]),
        is_split=tally.is_split,
        customer=customer,
    )
