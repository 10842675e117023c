"""Fits from the JSON values of a saved file. Nothing in it is trusted, and none of it runs."""

from __future__ import annotations

import numpy as np

from overchoice._arrays import Floats, float_array, one_of, real_number
from overchoice._storage import Payload, decode_labels
from overchoice.errors import InputError
from overchoice.estimation.fitting import CHAINS, LOGITS, METHODS
from overchoice.estimation.logit.evidence import Findings, OutsideUtility
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.result import Fit
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.encoding import Encoding
from overchoice.models.base import ObservedRange


def fit_from_payload(payload: Payload) -> Fit:
    if one_of(payload["model"], "model", LOGITS + CHAINS) in CHAINS:
        from overchoice.estimation.chains import chain_fit_from_payload

        return chain_fit_from_payload(payload)
    common = Fit._common(payload)
    params = common["params"]
    path = [
        (real_number(value, "history"), _one_a_parameter(values, "history", params))
        for value, values in payload["history"]
    ]
    for values in (list(params.values()), *(values.tolist() for _, values in path)):
        _check_shapes(dict(zip(params, values, strict=True)))
    encoding = Encoding.from_payload(payload)
    observed = ObservedRange(**payload["observed"])
    if encoding.intercept and None in (observed.min_weight, observed.max_weight):
        raise InputError("the observed range of weights is missing")
    if not encoding.intercept and params.keys() & {"overload", "never_buy"}:
        raise InputError("a fit with no no-purchases cannot have an overload or a never_buy share")
    utility = payload["outside_utility"]
    findings = Findings(
        _errors(payload, "hessian_errors"),
        _errors(payload, "robust_errors"),
        observed,
        KnownProducts.from_payload(payload["products"]),
        OutsideUtility(real_number(utility["mean"], "outside_utility"), bool(utility["varies"])),
    )
    return LogitFit(
        encoding=encoding,
        findings=findings,
        method=one_of(payload["method"], "method", METHODS),
        ridge=real_number(payload["ridge"], "ridge", low=0),
        outside=decode_labels([payload["outside"]])[0],
        path=path,
        **common,
    )


def _check_shapes(params: dict[str, float]) -> None:
    if params.get("overload", 0) < 0 or not 0 <= params.get("never_buy", 0) < 1:
        raise InputError("overload must be at least 0, and never_buy from 0 to under 1")


def _one_a_parameter(values: object, name: str, params: dict[str, float]) -> Floats:
    array = float_array(values, name, ndim=1)
    if len(array) != len(params):
        raise InputError(f"{name} must have one number for each of params")
    return array


def _errors(payload: Payload, name: str) -> Floats:
    """An infinite error is saved as null."""
    unknown = [error is None for error in payload[name]]
    errors = _one_a_parameter([error or 0 for error in payload[name]], name, payload["params"])
    if (errors < 0).any():
        raise InputError(f"{name} must not be negative")
    return np.where(unknown, np.inf, errors)
