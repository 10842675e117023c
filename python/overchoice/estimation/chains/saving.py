"""Chain fits from the JSON values of a saved file, none of which is trusted."""

from __future__ import annotations

from typing import Any

import numpy as np

from overchoice._arrays import Floats, float_array, real_number, whole_number
from overchoice._labels import LabelIndex
from overchoice._storage import Payload, decode_labels
from overchoice.errors import InputError
from overchoice.estimation.chains.forms import row_lengths
from overchoice.estimation.chains.limits import MAX_ALPHA
from overchoice.estimation.chains.result import ChainFit, FeatureChainFit, FreeChainFit
from overchoice.estimation.result import Fit
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.encoding import Encoding
from overchoice.models.base import ObservedRange
from overchoice.models.limits import MAX_RANK


def chain_fit_from_payload(payload: Payload) -> ChainFit:
    shared = Fit._common(payload)
    params = shared.pop("params")
    products = tuple(LabelIndex.distinct(decode_labels(payload["products"]), "products").labels)
    parameters = float_array(payload["parameters"], "parameters", ndim=1)
    if not products or not len(parameters) or not isinstance(payload["alpha_is_free"], bool):
        raise InputError("a chain needs products, parameters, and alpha_is_free as true or false")
    real_number(parameters[-1], "alpha", low=0, high=MAX_ALPHA**2)
    if not isinstance(payload["product_column"], str):
        raise InputError("product_column must be text")
    shared |= {
        "parameters": parameters,
        "products": products,
        "observed": ObservedRange(**payload["observed"]),
        "alpha_is_free": payload["alpha_is_free"],
        "penalty": real_number(payload["penalty"], "penalty", low=0),
        "outside": decode_labels([payload["outside"]])[0],
        "product_column": payload["product_column"],
    }
    restore = _feature_fit if payload["model"] == "feature_chain" else _free_fit
    fit = restore(payload, shared)
    if fit.params != params:
        raise InputError("params and parameters disagree")
    return fit


def _free_fit(payload: Payload, shared: dict[str, Any]) -> ChainFit:
    rank = None
    if payload["model"] == "low_rank":
        rank = whole_number(payload["rank"], "rank", low=1, high=MAX_RANK)
    lengths, values = row_lengths(len(shared["products"]), rank), shared["parameters"][:-1]
    if len(values) != lengths.sum() or not ((values > 0) & (values <= 1)).all():
        raise InputError(f"parameters must be {lengths.sum():,} positive probabilities, and alpha")
    if np.abs(np.add.reduceat(values, lengths.cumsum() - lengths) - 1).max() > 1e-10:
        raise InputError("each row of the parameters must sum to 1")
    return FreeChainFit(rank=rank, **shared)


def _feature_fit(payload: Payload, shared: dict[str, Any]) -> ChainFit:
    encoding = Encoding.from_payload(payload)
    width = len(encoding.names)

    def array(name: str, *shape: int) -> Floats:
        values = float_array(payload[name], name, ndim=len(shape))
        if values.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {values.shape}")
        return values

    array("parameters", 3 * width + 1)
    return FeatureChainFit(
        encoding=encoding,
        known=KnownProducts.from_payload(payload["known_products"]),
        usual_features=array("usual_features", len(shared["products"]), width),
        outside_features=array("outside_features", width),
        **shared,
    )
