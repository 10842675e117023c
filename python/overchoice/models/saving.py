"""Models to and from the JSON values of a saved file."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from overchoice._arrays import float_array, one_of
from overchoice._storage import Payload, decode_labels, encode_labels
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel, ObservedRange
from overchoice.models.chain import GeneralizedMarkovChain
from overchoice.models.low_rank import LowRankMarkovChain
from overchoice.models.mnl import GeneralizedMNL

# Each type's class, and the fields that a file must have. Both are part of the format.
_TYPES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "generalized_mnl": (GeneralizedMNL, ("weights", "overload", "never_buy")),
    "low_rank_chain": (LowRankMarkovChain, ("arrival", "u", "v", "alpha")),
    "chain": (GeneralizedMarkovChain, ("arrival", "transitions", "alpha")),
}


def model_payload(model: ChoiceModel) -> Payload:
    name = next(name for name, (kind, _) in _TYPES.items() if isinstance(model, kind))
    payload = {
        "type": name,
        "products": encode_labels(model.products),
        "observed": None if model.observed is None else asdict(model.observed),
        **{field: getattr(model, field) for field in _TYPES[name][1]},
    }
    if isinstance(model, GeneralizedMarkovChain) and model.is_sparse:
        entries = model.transitions.tocoo()
        payload["transitions"] = {"row": entries.row, "column": entries.col, "value": entries.data}
    return payload


def model_from_payload(payload: Payload) -> ChoiceModel:
    kind, fields = _TYPES[one_of(payload["type"], "type", list(_TYPES))]
    products = decode_labels(payload["products"])
    observed = None if payload["observed"] is None else ObservedRange(**payload["observed"])
    arguments = {field: payload[field] for field in fields}
    if isinstance(arguments.get("transitions"), dict):
        arguments["transitions"] = _sparse_matrix(arguments["transitions"], len(products))
    model: ChoiceModel = kind(**arguments, products=products, observed=observed)
    return model


def _sparse_matrix(entries: Payload, n: int) -> Any:
    from scipy.sparse import coo_array

    if not all(type(index) is int for name in ("row", "column") for index in entries[name]):
        raise InputError("the rows and columns of sparse transitions must be whole numbers")
    rows, columns = (np.array(entries[name], dtype=np.int64) for name in ("row", "column"))
    values = float_array(entries["value"], "transitions", ndim=1)
    return coo_array((values, (rows, columns)), shape=(n, n))
