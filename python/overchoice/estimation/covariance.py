"""The covariance at a maximum: from the Hessian, or the sandwich around visits or clusters."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._arrays import Codes, Floats, Ints, float_array
from overchoice._messages import say
from overchoice._storage import Payload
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
class SavedErrors:
    """What a fit keeps of its errors, by kind, once it is parted from its log."""

    kept_errors: dict[str, Floats]
    kept_covariances: dict[str, Floats]

    @property
    def keeps_covariance(self) -> bool:
        return bool(self.kept_covariances)

    def errors(self, kind: str, cluster: object = None) -> Floats:
        self._refuse(cluster)
        return self.kept_errors[kind]

    def covariance(self, kind: str, cluster: object = None) -> Floats:
        self._refuse(cluster)
        if not self.kept_covariances:
            raise InputError(
                "this fit was saved without its covariance, as one is in format version 1 or with "
                f"more than {MAX_KEPT_PARAMETERS} parameters; fit it again"
            )
        return self.kept_covariances[kind]

    @staticmethod
    def _refuse(cluster: object) -> None:
        if cluster is not None:
            raise InputError("clustered errors need the log, which a saved fit lacks; fit it again")

    @classmethod
    def from_payload(cls, payload: Payload) -> SavedErrors:
        errors, covariances, count = {}, {}, len(payload["params"])
        for kind in KINDS:
            name = f"{kind}_errors"
            values = float_array([x or 0 for x in payload[name]], name, ndim=1, nonnegative=True)
            if len(values) != count:
                raise InputError(f"{name} must have one number for each of params")
            unknown = np.where([x is None for x in payload[name]], np.inf, 0.0)
            errors[kind] = values + unknown
            if "covariances" in payload:
                matrix = float_array(payload["covariances"][kind], "covariances", ndim=2)
                fits = matrix.shape == (count, count) and (matrix == matrix.T).all()
                if not fits or not np.allclose(_roots(np.diag(matrix)), values, atol=0):
                    raise InputError(f"the {kind} covariance and {name} disagree")
                covariances[kind] = matrix + np.diag(unknown)
        return cls(errors, covariances)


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
    mix: Floats | None = None
    """The matrix that makes the fit's own parameters of the reported ones, if they differ."""

    @cached_property
    def at_maximum(self) -> Sum:
        total = self.objective.penalized(self.parameters)
        _require_unchanged(
            self.value is None or math.isclose(total.value, self.value, rel_tol=1e-7, abs_tol=1e-7)
        )
        return total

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

    def errors(self, kind: str, cluster: object = None) -> Floats:
        if self.keeps_covariance:
            return _roots(np.diag(self.covariance(kind, cluster)))
        return self._once(kind, cluster, self._errors)

    def covariance(self, kind: str, cluster: object = None) -> Floats:
        if self.keeps_covariance:
            return self._once(kind, cluster, self._covariance)
        return self._covariance(kind, cluster)

    def _errors(self, kind: str, cluster: object) -> Floats:
        left, right = self._halves(kind, cluster)
        variances = np.diag(left) if right is None else (left * right).sum(axis=1)
        return _roots(variances) + self._inverse[1]

    def _covariance(self, kind: str, cluster: object) -> Floats:
        (left, right), unknown = self._halves(kind, cluster), self._inverse[1]
        matrix = left if right is None else left @ right.T
        known = unknown == 0
        return np.asarray((matrix + matrix.T) / 2 * known * known[:, None] + np.diag(unknown))

    def _halves(self, kind: str, cluster: object) -> tuple[Floats, Floats | None]:
        """The covariance is the first times the transpose of the second, if there is one."""
        bread = self._inverse[0] if self.mix is None else self.mix @ self._inverse[0]
        if cluster is not None:
            filling, count = self._by_cluster(cluster)
        elif kind == "robust":
            filling, count = self._by_visit()
        elif self.squared is not None:
            # Under the model, a weighted score varies as the information times the weight squared.
            survey = replace(self.objective, parts=self.squared)
            filling, count = -survey.penalized(self.parameters).curvature, math.inf
        else:
            return bread, self.mix
        filling = filling[np.ix_(self.reported, self.reported)] / (1 - 1 / max(count, 2))
        return bread @ filling, bread

    def _by_visit(self) -> tuple[Floats, float]:
        """The sum of each visit's score times itself, and how many visits there are."""
        objective = replace(self.objective, parts=self.squared or self.objective.parts)
        total = objective.sum(self.parameters, "scores")
        if self.squared is None:
            self._check_scores(total.gradient, total.curvature)
        return total.curvature, max(objective.weight, self.n_visits)

    def _check_scores(self, total: Floats, products: Floats) -> None:
        """However they are grouped, the scores of the same log have the same sum."""
        known = self.at_maximum.gradient + self.objective.ridge * self.parameters
        scale = np.sqrt(np.diag(products) + np.abs(np.diag(self.at_maximum.curvature)))
        _require_unchanged((np.abs(total - known) <= 1e-4 * scale)[self.reported].all())

    def _by_cluster(self, cluster: object) -> tuple[Floats, float]:
        from scipy.sparse import csr_array, vstack

        logs = self.logs([cluster] if isinstance(cluster, str) else [])
        if not isinstance(cluster, str) and len(logs) > 1:
            raise InputError("for a log that is read in parts, cluster must name a column")
        numbers: dict[Hashable, int] = {}
        groups, scores = [], []
        for labels, part in logs.map(partial(_cluster_scores, cluster=cluster, scores=self.scores)):
            groups += [numbers.setdefault(label, len(numbers)) for label in labels]
            scores.append(csr_array(part))
        if len(numbers) < 2:
            raise InputError("clustered errors need at least two clusters, but there is one")
        totals = summing(np.array(groups), len(numbers)) @ vstack(scores)
        products = (totals.T @ totals).toarray()
        self._check_scores(totals.sum(axis=0), products)
        return products, len(numbers)


Errors = SavedErrors | Sandwich


def _require_unchanged(is_same: object) -> None:
    if not is_same:
        raise InputError(
            "the log has changed since it was fitted, so the fit's errors cannot be computed. Fit "
            "it again, from a copy if its arrays are to be edited"
        )


def errors_payload(errors: Errors) -> Payload:
    payload: Payload = {f"{kind}_errors": finite_or_none(errors.errors(kind)) for kind in KINDS}
    if errors.keeps_covariance:
        payload["covariances"] = {k: np.nan_to_num(errors.covariance(k), posinf=0) for k in KINDS}
    return payload


def _roots(variances: Floats) -> Floats:
    return np.asarray(np.sqrt(variances.clip(0)))


def finite_or_none(errors: Floats) -> list[float | None]:
    """JSON has no infinity."""
    return [error if math.isfinite(error) else None for error in errors.tolist()]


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
