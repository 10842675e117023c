"""What a fit keeps of its errors once it is parted from its log."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from overchoice._arrays import Floats, Ints, float_array, whole_number
from overchoice._storage import Payload
from overchoice.errors import InputError
from overchoice.estimation.covariance import KINDS, MAX_KEPT_PARAMETERS, Sandwich, roots
from overchoice.estimation.on_demand import OnDemand


@dataclass(frozen=True)
class SavedErrors:
    kept_errors: dict[str, Floats]
    """By kind, as is the next."""
    kept_covariances: dict[str, Floats]
    usual: Ints | None = None
    """The parameters that `kept_errors` are of, in order, if not all."""

    @property
    def keeps_covariance(self) -> bool:
        return bool(self.kept_covariances)

    def errors(self, kind: str, cluster: object, at: Ints) -> Floats:
        self._refuse(cluster)
        if self.usual is not None and not np.isin(at, self.usual).all():
            raise InputError(
                "a saved fit of this size keeps only the errors that its summary shows; for "
                "others, fit it again"
            )
        return self.kept_errors[kind][at if self.usual is None else np.searchsorted(self.usual, at)]

    def covariance(self, kind: str, cluster: object, at: Ints) -> Floats:
        self._refuse(cluster)
        if not self.kept_covariances:
            raise InputError(
                "this fit was saved without its covariance, as one is in format version 1 or with "
                f"more than {MAX_KEPT_PARAMETERS} parameters; fit it again"
            )
        return self.kept_covariances[kind][np.ix_(at, at)]

    @staticmethod
    def _refuse(cluster: object) -> None:
        if cluster is not None:
            raise InputError("clustered errors need the log, which a saved fit lacks; fit it again")

    @classmethod
    def from_payload(cls, payload: Payload) -> SavedErrors:
        errors, covariances, count = {}, {}, len(payload["params"])
        usual = None
        if "errors_of" in payload:
            places = [whole_number(k, "errors_of", high=count - 1) for k in payload["errors_of"]]
            usual, count = np.unique(np.array(places, dtype=np.int64)), len(places)
            if usual.tolist() != places:
                raise InputError("errors_of must be positions in params, in order")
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
                if not fits or not np.allclose(roots(np.diag(matrix)), values, atol=0):
                    raise InputError(f"the {kind} covariance and {name} disagree")
                covariances[kind] = matrix + np.diag(unknown)
        return cls(errors, covariances, usual)


Errors = SavedErrors | Sandwich


def errors_payload(errors: Errors, count: int) -> Payload:
    """For a fit with `count` parameters."""
    at = np.arange(count) if errors.usual is None else errors.usual
    payload: Payload = {f"{k}_errors": finite_or_none(errors.errors(k, None, at)) for k in KINDS}
    if errors.usual is not None:
        payload["errors_of"] = at.tolist()
    if errors.keeps_covariance:
        payload["covariances"] = {
            kind: np.nan_to_num(errors.covariance(kind, None, at), posinf=0) for kind in KINDS
        }
    return payload


def finite_or_none(errors: Floats) -> list[float | None]:
    """JSON has no infinity."""
    return [error if math.isfinite(error) else None for error in errors.tolist()]


def deviations(
    errors: Errors, cluster: object, size: int, count: int, random: np.random.Generator
) -> Floats:
    """`count` draws of the error in `size` estimates; none for one that is not identified."""
    at = np.arange(size) if errors.usual is None else errors.usual
    covariance = np.nan_to_num(errors.covariance("hessian", cluster, at), posinf=0)
    sizes = roots(np.diag(covariance)).clip(min=1e-150)
    values, vectors = np.linalg.eigh(covariance / sizes / sizes[:, None])
    drawn: Floats = random.normal(size=(count, len(at))) * roots(values) @ vectors.T * sizes
    return (
        errors.completed(drawn, random)
        if isinstance(errors, OnDemand) and len(at) < size
        else drawn
    )
