"""The covariance at a maximum: from the Hessian, or the sandwich around visits or clusters."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._arrays import Codes, Floats, Ints
from overchoice._messages import say
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError
from overchoice.estimation.objective import Objective, Sum
from overchoice.formula.columns import as_categories, column_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Scores = Callable[[ChoiceLog, Codes, int], Any]
"""Takes a log, each visit's cluster and their count, and gives each cluster's sum of scores."""


KINDS = ("hessian", "robust")
MAX_KEPT_PARAMETERS = 100
"""A fit with more keeps its standard errors, but not the whole covariance."""


@dataclass(frozen=True)
class Sandwich:
    """The errors of the parameters at `reported`, each computed when it is first asked for."""

    objective: Objective
    parameters: Floats
    reported: Ints
    n_visits: int
    logs: Callable[[Sequence[str]], Parts[ChoiceLog]]
    """The log in parts, with these further columns."""
    scores: Scores
    value: float | None = None
    """The penalized log-likelihood of the search's end, by which a changed log is noticed."""
    squared: Parts[Any] | None = None
    """For a survey, the parts again, each visit weighted by the square of its sampling weight."""
    mix: Any = None
    """The sparse matrix that makes the fit's own parameters of the reported ones, if they differ.
    """
    is_split: bool = False
    """Whether visits were split among their choices, and so come in clusters."""
    usual: Ints | None = None
    """Which of `reported` have errors without being asked for, if not all."""

    @cached_property
    def at_maximum(self) -> Sum:
        total = self.objective.penalized(self.parameters)
        self._check_value(total.value)
        return total

    def _check_value(self, value: float) -> None:
        _require_unchanged(
            self.value is None or math.isclose(value, self.value, rel_tol=1e-7, abs_tol=1e-7)
        )

    @property
    def span(self) -> tuple[float, float]:
        return self.at_maximum.span

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """The inverse information, and infinity for each parameter that it says nothing about."""
        information = -self.at_maximum.curvature[np.ix_(self.reported, self.reported)]
        inverse, loose = _invert(information)
        # On its boundary the likelihood need not bend down in a parameter; hold that at zero.
        bounded = self.reported >= len(self.objective.layout.terms)
        inner = ~(bounded & (self.parameters[self.reported] == 0))
        if loose.any() and not inner.all():
            inverse, loose = np.zeros_like(inverse), ~inner
            inverse[np.ix_(inner, inner)], loose[inner] = _invert(information[np.ix_(inner, inner)])
        return inverse, np.where(loose, np.inf, 0.0)

    @property
    def keeps_covariance(self) -> bool:
        return len(self.reported) <= MAX_KEPT_PARAMETERS

    @cached_property
    def _kept(self) -> dict[str, Floats]:
        """By kind, the covariance if it is small, and otherwise the errors."""
        return {}

    def _once(self, kind: str, cluster: object, work: Callable[[str, object], Floats]) -> Floats:
        if cluster is not None:
            return work(kind, cluster)
        if kind not in self._kept:
            self._kept[kind] = work(kind, None)
        return self._kept[kind]

    def errors(self, kind: str, cluster: object, at: Ints) -> Floats:
        """Of the reported parameters at these positions, as is `covariance`."""
        if self.keeps_covariance:
            return roots(np.diag(self.covariance(kind, cluster, at)))
        return self._once(kind, cluster, self._errors)[at]

    def covariance(self, kind: str, cluster: object, at: Ints) -> Floats:
        if self.keeps_covariance:
            return self._once(kind, cluster, self._covariance)[np.ix_(at, at)]
        return self._covariance(kind, cluster)[np.ix_(at, at)]

    def _errors(self, kind: str, cluster: object) -> Floats:
        left, right = self._halves(kind, cluster)
        variances = np.diag(left) if right is None else (left * right).sum(axis=1)
        return roots(variances) + self._inverse[1]

    def _covariance(self, kind: str, cluster: object) -> Floats:
        (left, right), unknown = self._halves(kind, cluster), self._inverse[1]
        matrix = left if right is None else left @ right.T
        known = unknown == 0
        return np.asarray((matrix + matrix.T) / 2 * known * known[:, None] + np.diag(unknown))

    def _halves(self, kind: str, cluster: object) -> tuple[Floats, Floats | None]:
        """The covariance is the first times the transpose of the second, if there is one."""
        count: float
        bread = self._inverse[0] if self.mix is None else self.mix @ self._inverse[0]
        if (cluster := self._clustering(kind, cluster)) is not None:
            totals = self._cluster_totals(cluster)
            filling, count = (totals.T @ totals).toarray(), totals.shape[0]
        elif kind == "robust":
            filling, count = self._by_visit()
        elif self.squared is not None:
            # Under the model, a weighted score varies as the information times the weight squared.
            survey = replace(self.objective, parts=self.squared)
            filling, count = -survey.penalized(self.parameters).curvature, math.inf
        else:
            return bread, None if self.mix is None else self.mix.toarray()
        filling = filling[np.ix_(self.reported, self.reported)] / (1 - 1 / max(count, 2))
        return bread @ filling, bread

    def _by_visit(self) -> tuple[Floats, float]:
        """The sum of each visit's score times itself, and how many visits there are."""
        objective = replace(self.objective, parts=self.squared or self.objective.parts)
        total = objective.sum(self.parameters, "scores")
        if self.squared is None:
            self._check_scores(total.gradient, np.diag(total.curvature))
        return total.curvature, max(objective.weight, self.n_visits)

    def _slopes(self) -> tuple[Floats, Floats]:
        """The penalized gradient, and about the diagonal of the Hessian."""
        return self.at_maximum.gradient, np.diag(self.at_maximum.curvature)

    def _check_scores(self, total: Floats, squares: Floats) -> None:
        """However they are grouped, the scores of the same log have the same sum."""
        gradient, bends = self._slopes()
        gaps = np.abs(total - gradient - self.objective.penalty(self.parameters)[1])
        _require_unchanged(
            (gaps <= 1e-4 * np.sqrt(squares + np.abs(bends)) + 1e-9)[self.reported].all()
        )

    def _clustering(self, kind: str, cluster: object) -> object:
        return _Unsplit() if cluster is None and kind == "robust" and self.is_split else cluster

    def _cluster_totals(self, cluster: object) -> csr_array:
        """For each cluster, the sum of its scores."""
        from scipy.sparse import csr_array, vstack

        logs = self.logs([cluster] if isinstance(cluster, str) else [])
        if not isinstance(cluster, str | _Unsplit) and len(logs) > 1:
            raise InputError("for a log that is read in parts, cluster must name a column")
        numbers: dict[Hashable, int] = {}
        groups, scores = [], []
        for labels, part in logs.map(partial(_cluster_scores, cluster=cluster, scores=self.scores)):
            groups += [numbers.setdefault(label, len(numbers)) for label in labels]
            scores.append(csr_array(part))
        if len(numbers) < 2:
            raise InputError("clustered errors need at least two clusters, but there is one")
        totals: csr_array = summing(np.array(groups), len(numbers)) @ vstack(scores)
        self._check_scores(totals.sum(axis=0), (totals * totals).sum(axis=0))
        return totals


class _Unsplit:
    """As a cluster: the visit as it was before it was split."""


def _require_unchanged(is_same: object) -> None:
    if not is_same:
        raise InputError(
            "the log has changed since it was fitted, so the fit's errors cannot be computed. Fit "
            "it again, from a copy if its arrays are to be edited"
        )


def roots(variances: Floats) -> Floats:
    return np.asarray(np.sqrt(variances.clip(0)))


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


def summing(groups: Any, count: int, factors: Floats | None = None) -> csr_array:
    """The matrix that adds up rows by group, each times its factor."""
    from scipy.sparse import csr_array

    values = np.ones(len(groups)) if factors is None else factors
    return csr_array((values, (groups, np.arange(len(groups)))), shape=(count, len(groups)))


def _cluster_scores(log: ChoiceLog, cluster: Any, scores: Scores) -> tuple[list[Hashable], Any]:
    """The clusters of one part, and the sum of the scores in each."""
    import polars as pl

    from overchoice.data.ids import warn_of_twin_values

    if isinstance(cluster, _Unsplit):
        cluster = log.cluster_column or log.visit_column
    if isinstance(cluster, str):
        values = log.visit_values(cluster)
    elif np.shape(cluster) == (log.n_visits,):
        values = pl.Series("cluster", np.asarray(cluster).tolist(), strict=False)
    else:
        raise InputError(
            say(
                "`cluster` must name a column, or have one label for each of the {:,} visits",
                log.n_visits,
            )
        )
    clusters = as_categories(column_of(values))
    warn_of_twin_values(values.unique(maintain_order=True), "there are clusters")
    if (clusters.codes < 0).any():
        raise InputError(
            f"the cluster is missing for visit {log.visit_ids[int(clusters.codes.argmin())]!r}"
        )
    return list(clusters.labels), scores(log, clusters.codes, len(clusters.labels))
