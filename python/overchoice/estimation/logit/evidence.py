"""What a logit fit learns from its log after the search, each thing when it is first asked for."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError
from overchoice.estimation.objective import OVERLOAD, Objective, Sum
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.columns import as_categories, column_of
from overchoice.formula.encoding import Encoding
from overchoice.formula.learn import Tally
from overchoice.formula.offers import Offers
from overchoice.models.base import ObservedRange

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from overchoice.data.partitioned.source import Source

_SCORE_ROWS = 1 << 19
_LARGEST_LOG = 700.0


@dataclass(frozen=True)
class OutsideUtility:
    """The outside option's utility in the log, where it has features."""

    mean: float = 0.0
    varies: bool = False

    @classmethod
    def of(cls, offers: Parts[Offers], encoding: Encoding, parameters: Floats) -> OutsideUtility:
        if not encoding.has_outside_features:
            return cls()
        work = partial(_outside_utilities, encoding=encoding, parameters=parameters)
        weight, total, least, most = np.array(list(offers.map(work))).T
        mean = total.sum() / (weight.sum() or 1)
        return cls(float(mean), bool(most.max() - least.min() > 1e-12))


@dataclass(frozen=True)
class Findings:
    """All that a fit keeps once it is parted from its log. Errors are in the order of `params`."""

    hessian_errors: Floats
    robust_errors: Floats
    observed: ObservedRange
    known: KnownProducts
    outside_utility: OutsideUtility


@dataclass(frozen=True)
class Evidence:
    """The attributes of `Findings`; those that take a pass over the log are computed on demand."""

    source: Source
    objective: Objective
    encoding: Encoding
    tally: Tally
    parameters: Floats
    reported: Ints
    """The positions in `parameters` of the fit's `params`."""
    known: KnownProducts
    outside_utility: OutsideUtility

    def findings(self) -> Findings:
        return Findings(
            self.hessian_errors, self.robust_errors, self.observed, self.known, self.outside_utility
        )

    @cached_property
    def _at_maximum(self) -> Sum:
        return self.objective.penalized(self.parameters)

    @cached_property
    def observed(self) -> ObservedRange:
        logs = self._at_maximum.min_log_weight, self._at_maximum.max_log_weight
        weights = [math.exp(min(log, _LARGEST_LOG)) for log in logs]
        sizes = self.tally.min_size, self.tally.max_size
        return ObservedRange(*sizes, *weights) if self.encoding.intercept else ObservedRange(*sizes)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """The inverse information, and infinity for each parameter that it says nothing about."""
        information = -self._at_maximum.curvature[np.ix_(self.reported, self.reported)]
        inverse, loose = _invert(information)
        # On the boundary the likelihood need not bend down in γ or the share; hold those at zero.
        shapes = self.reported >= len(self.parameters) + OVERLOAD
        inner = ~(shapes & (self.parameters[self.reported] == 0))
        if loose.any() and not inner.all():
            inverse, loose = np.zeros_like(inverse), ~inner
            inverse[np.ix_(inner, inner)], loose[inner] = _invert(information[np.ix_(inner, inner)])
        return inverse, np.where(loose, np.inf, 0.0)

    def errors_from(self, score_products: Floats | None, count: float = math.inf) -> Floats:
        """Standard errors: the Hessian's, or the sandwich around scores of `count` groups."""
        inverse, unknown = self._inverse
        variances = np.diag(inverse)
        if score_products is not None:
            filling = score_products[np.ix_(self.reported, self.reported)]
            variances = ((inverse @ filling) * inverse).sum(axis=1) / (1 - 1 / max(count, 2))
        return np.asarray(np.sqrt(variances.clip(0)) + unknown)

    @cached_property
    def hessian_errors(self) -> Floats:
        return self.errors_from(None)

    @cached_property
    def robust_errors(self) -> Floats:
        products = self.objective.sum(self.parameters, "scores").curvature
        return self.errors_from(products, max(self.tally.total_weight, self.tally.n_visits))

    def clustered_errors(self, cluster: object) -> Floats:
        from scipy.sparse import vstack

        logs = self.source.logs([cluster] if isinstance(cluster, str) else [])
        if not isinstance(cluster, str) and len(logs) > 1:
            raise InputError("for a log that is read in parts, cluster must name a column")
        work = partial(
            _cluster_scores,
            cluster=cluster,
            encoding=self.encoding,
            parameters=self.parameters,
            threads=self.objective.threads,
        )
        numbers: dict[Hashable, int] = {}
        groups, scores = [], []
        for labels, part in logs.map(work):
            groups += [numbers.setdefault(label, len(numbers)) for label in labels]
            scores.append(part)
        if len(numbers) < 2:
            raise InputError("clustered errors need at least two clusters, but there is one")
        totals = _summing(np.array(groups), len(numbers)) @ vstack(scores)
        return self.errors_from((totals.T @ totals).toarray(), len(numbers))


def _invert(information: Floats) -> tuple[Floats, Any]:
    """The inverse over the directions in which it is positive, and what the others involve."""
    from scipy import linalg

    sizes = np.sqrt(np.abs(np.diag(information)))
    sizes[sizes == 0] = 1
    scaled = information / sizes / sizes[:, None]
    factor, failed = linalg.lapack.dpotrf(scaled, lower=True)
    if not failed and np.diag(factor).min() ** 2 > 1e-13:
        inverse = linalg.cho_solve((factor, True), np.eye(len(sizes)))
        loose: Any = np.zeros(len(sizes), dtype=bool)
    else:
        values, vectors = linalg.eigh(scaled)
        firm = values > 1e-12
        inverse = vectors[:, firm] / values[firm] @ vectors[:, firm].T
        loose = (np.abs(vectors[:, ~firm]) > 1e-4).any(axis=1)
    return inverse / sizes / sizes[:, None], loose


def _summing(groups: Any, count: int, factors: Floats | None = None) -> csr_array:
    """The matrix that adds up rows by group, each times its factor."""
    from scipy.sparse import csr_array

    values = np.ones(len(groups)) if factors is None else factors
    return csr_array((values, (groups, np.arange(len(groups)))), shape=(count, len(groups)))


def _cluster_scores(
    log: ChoiceLog, cluster: Any, encoding: Encoding, parameters: Floats, threads: int
) -> tuple[list[Hashable], csr_array]:
    """The clusters of one part, and the sum of the scores in each."""
    import polars as pl
    from scipy.sparse import csr_array, hstack

    if isinstance(cluster, str):
        values = log.visit_values(cluster)
    elif np.shape(cluster) == (log.n_visits,):
        values = pl.Series("cluster", np.asarray(cluster).tolist(), strict=False)
    else:
        raise InputError(
            f"cluster must name a column, or have one label for each of the {log.n_visits:,} visits"
        )
    clusters = as_categories(column_of(values))
    if (clusters.codes < 0).any():
        raise InputError(
            f"the cluster is missing for visit {log.visit_ids[int(clusters.codes.argmin())]!r}"
        )
    design, count = encoding.design(Offers.of(log, encoding.formula)), len(clusters.labels)
    residuals, shapes = design.likelihood.residuals(parameters, threads)
    groups = np.repeat(clusters.codes, log.sizes)
    scores = csr_array((count, len(encoding.names)))
    for start in range(0, len(groups), _SCORE_ROWS):
        rows = np.arange(start, min(start + _SCORE_ROWS, len(groups)))
        summing = _summing(groups[rows], count, residuals[rows])
        scores = scores + summing @ design.features.take(rows).matrix()
    shape_scores = csr_array(_summing(clusters.codes, count) @ shapes)
    return list(clusters.labels), hstack([scores, shape_scores], format="csr")


def _outside_utilities(offers: Offers, encoding: Encoding, parameters: Floats) -> list[float]:
    if offers.outside is None:
        return [0, 0, math.inf, -math.inf]
    utilities = encoding.outside_features(offers.outside).matrix() @ parameters[:OVERLOAD]
    weights = offers.visits.weights
    weights = np.ones(len(utilities)) if weights is None else weights[offers.outside_visits]
    extremes = utilities.min(initial=math.inf), utilities.max(initial=-math.inf)
    return [weights.sum(), weights @ utilities, *extremes]
